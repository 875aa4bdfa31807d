//! Every back end gives the bytes of the reference.

use bitmend::codes::crc::{Crc, Model};
use bitmend::codes::erasure::{ReedSolomon, SECTOR};
use bitmend::codes::matrix::Matrix;
use bitmend::codes::{Polynomial, bulk::BulkCode, cyclic::Cyclic, hamming::Hamming};
use bitmend::{Backend, Options, Redundancy};

use super::Choices;
use super::files::{noise, put};

pub fn agree<T: PartialEq>(what: &str, run: impl Fn(Backend) -> T) {
    let expected = run("reference".parse().unwrap());
    for &backend in &Backend::available()[1..] {
        assert!(run(backend) == expected, "{what} differs on {backend}");
    }
}

/// The rest of the input, repeated, from any alignment on.
fn data(mut choices: Choices, longest: usize) -> (Vec<u8>, usize) {
    let (skip, length) = (choices.below(64), choices.below(longest));
    (choices.0.iter().chain(&[0x5A]).copied().cycle().take(skip + length).collect(), skip)
}

pub fn crc(input: &[u8]) {
    let mut choices = Choices(input);
    let width = 1 + choices.below(64) as u32;
    let mut number =
        || (0..4).fold(0, |sum, _| sum << 16 | choices.below(1 << 16) as u128) >> (64 - width);
    let mut model = Model::new(width, number() | 1);
    (model.init, model.xorout) = (number(), number());
    (model.refin, model.refout) = (choices.flag(), choices.flag());
    if choices.flag() {
        model = Model::catalog().nth(choices.below(Model::catalog().count())).unwrap();
    }
    let cut = choices.below(9000);
    let (data, skip) = data(choices, 9000);
    let (first, second) = data[skip..].split_at(cut % (data.len() - skip + 1));
    agree(&model.to_string(), |backend| {
        let crc = Crc::with_backend(model, backend).unwrap();
        let whole = crc.checksum(&data[skip..]);
        assert_eq!(crc.append(crc.checksum(first), second), whole);
        assert_eq!(
            crc.combine(crc.checksum(first), crc.checksum(second), second.len() as u64),
            whole
        );
        whole
    });
}

pub fn bulk(input: &[u8]) {
    let mut choices = Choices(input);
    let bits = 8 * [1, 2, 4, 8, 512, 1 + choices.below(40)][choices.below(6)];
    let (is_cyclic, first, second) = (choices.flag(), choices.flag(), choices.flag());
    let degree = [8, 1 + choices.below(64)][choices.below(2)];
    let generator =
        Polynomial::new(1 << degree | (choices.below(1 << 24) as u128 % (1 << degree)) | 1)
            .unwrap();
    let mut flips = Vec::from_iter((0..choices.below(6)).map(|_| choices.below(1 << 20)));
    if choices.flag() {
        // So many flips that whole vectors of words are wrong, some of them twice.
        let distance = 1 + choices.below(2 * bits + 64);
        flips.extend((0..4000).map(|number| number * distance));
    }
    let (data, skip) = data(choices, 10_000);
    let data = &data[skip..];
    agree(&format!("{bits} bits, {is_cyclic} {first} {second} {generator}"), |backend| {
        let code = match is_cyclic {
            true => {
                BulkCode::cyclic(Cyclic::new(bits, generator).unwrap().separable(first), backend)
            }
            false => {
                BulkCode::hamming(Hamming::new(bits).unwrap().secded(first).odd(second), backend)
            }
        };
        let (code, mut decoded, mut failed) = (code.unwrap(), vec![0; data.len()], Vec::new());
        let mut stream = vec![0; code.encoded_len(data.len())];
        code.encode(data, &mut stream).unwrap();
        for bit in
            flips.iter().filter_map(|bit| bit.checked_rem(8 * stream.len())).collect::<Vec<_>>()
        {
            stream[bit / 8] ^= 1 << (bit % 8);
        }
        let tally = code.decode(&stream, &mut decoded, |word| failed.push(word)).unwrap();
        assert!(decoded == data || flips.len() > 1 || tally.uncorrectable == 1);
        assert!(failed.is_sorted() && failed.len() as u64 == tally.uncorrectable);
        (stream, decoded, tally, failed)
    });
}

/// A random code of distance three, on words of any width.
pub fn matrix(input: &[u8]) {
    let mut choices = Choices(input);
    let (bits, checks) = (8 * (1 + choices.below(40)), 10 + choices.below(55));
    let factor = choices.below(1 << 16) as u64 * 0x4F1B_BCDC_BFA5 * 2 + 1;
    let columns = (1..).map(|i: u64| i.wrapping_mul(factor) & u64::MAX >> (64 - checks));
    let columns = Vec::from_iter(columns.filter(|column| column.count_ones() > 1).take(bits));
    let masks = Vec::from_iter(
        (0..checks).map(|check| columns.iter().map(|column| column >> check & 1 == 1).collect()),
    );
    let (code, flip) =
        (Matrix::new(bits, &masks, choices.below(1024) as u64).unwrap(), choices.below(1 << 20));
    let (data, _) = data(choices, 10_000);
    agree(&format!("{bits} + {checks} bits"), |backend| {
        let code = BulkCode::matrix(code.clone(), backend).unwrap();
        let (mut stream, mut decoded) =
            (vec![0; code.encoded_len(data.len())], vec![0; data.len()]);
        code.encode(&data, &mut stream).unwrap();
        let at = flip / 8 % stream.len().max(1);
        stream.iter_mut().skip(at).take(1).for_each(|byte| *byte ^= 1 << (flip % 8));
        let tally = code.decode(&stream, &mut decoded, |word| panic!("word {word}")).unwrap();
        assert!(decoded == data && tally.corrected == u64::from(!data.is_empty()));
        stream
    });
}

pub fn erasure(input: &[u8]) {
    let mut choices = Choices(input);
    let (rows, count) = (1 + choices.below(140), 1 + choices.below(64));
    let good = noise(rows * SECTOR, choices.below(1 << 16) as u64).as_chunks::<SECTOR>().0.to_vec();
    let kept = Vec::from_iter((0..count).map(|_| !choices.flag()));
    let usable = kept.iter().filter(|&&kept| kept).count();
    let lost = Vec::from_iter((0..rows).filter(|_| choices.below(4) == 3).take(usable));
    agree(&format!("{rows} + {count} sectors"), |backend| {
        let (code, mut parity, mut data) =
            (ReedSolomon::new(backend), vec![[0; SECTOR]; count], good.clone());
        code.encode(&good, &mut parity).unwrap();
        lost.iter().for_each(|&row| data[row].fill(0xEE));
        let left =
            Vec::from_iter(parity.iter().zip(&kept).map(|(sector, kept)| kept.then_some(sector)));
        code.rebuild(&mut data, &lost, &left).unwrap();
        assert!(data == good);
        parity
    });
}

/// Errors at unknown rows, with erasures, up to the limit of the code and past it.
pub fn errors(input: &[u8]) {
    let mut choices = Choices(input);
    let (rows, count) = (1 + choices.below(100), 1 + choices.below(24));
    let good = noise(rows * SECTOR, choices.below(1 << 16) as u64).as_chunks::<SECTOR>().0.to_vec();
    let mut parity = vec![[0; SECTOR]; count];
    ReedSolomon::new(Backend::default()).encode(&good, &mut parity).unwrap();
    let lost = Vec::from_iter((0..rows).filter(|_| choices.below(16) == 15).take(count / 2));
    let (mut found, mut most_wrong) = (good.clone(), 0);
    lost.iter().for_each(|&row| found[row].fill(0xEE));
    // Each of these bytes belongs to another code word.
    for at in [0, 33, 2050, 4095] {
        let hit = (0..choices.below(count / 2 + 3)).map(|_| choices.below(rows + count));
        let hit = std::collections::BTreeSet::from_iter(hit.filter(|row| !lost.contains(row)));
        most_wrong = most_wrong.max(hit.len());
        for row in hit {
            let sector = if row < rows { &mut found[row] } else { &mut parity[row - rows] };
            sector[at] ^= 1 + choices.below(255) as u8;
        }
    }
    agree(&format!("{rows} + {count} sectors"), |backend| {
        let mut data = found.clone();
        let result = ReedSolomon::new(backend).correct(
            &mut data,
            &lost,
            &Vec::from_iter(parity.iter().map(Some)),
        );
        assert!(result.is_ok() && data == good || 2 * most_wrong + lost.len() > count);
        assert!(result.is_ok() || data == found);
        data
    });
}

/// The sweep, in which the checks and the parity are computed side by side, writes the same sidecar.
pub fn sweep(input: &[u8]) {
    let mut choices = Choices(input);
    let home = tempfile::tempdir().unwrap();
    let (data, sidecar) = (home.path().join("data"), home.path().join("data.mend"));
    for name in 0..=choices.below(4) {
        let mut bytes = noise(choices.below(1 << 20) >> choices.below(12), name as u64);
        let zeros = choices.below(bytes.len());
        bytes[..zeros].fill(0);
        put(data.join(name.to_string()), &bytes);
    }
    let mut options = Options::default();
    options.redundancy = Redundancy::from_percent(1.0 + choices.below(100) as f64).unwrap();
    (options.threads, options.no_mmap) = (1 + choices.below(3), choices.flag());
    options.force = true;
    agree("the sidecar", |backend| {
        let mut options = options.clone();
        options.backend = backend;
        bitmend::protect(&data, &options).unwrap();
        std::fs::read(&sidecar).unwrap()
    });
}
