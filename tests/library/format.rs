//! A second reader, which follows `docs/format.md` and uses none of the crate, on the frozen bytes.

use crate::frozen::{FILE_SIDECAR, FILE_UNDO, FOLDER_SIDECAR, file, folder};

const PAGE: &str = include_str!("../../docs/format.md");

/// The hex numbers on the line of the page that starts with `name =`.
fn constants(name: &str) -> Vec<u64> {
    let line =
        PAGE.lines().find_map(|line| line.strip_prefix(name)?.trim_start().strip_prefix('='));
    let numbers = line
        .unwrap()
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter_map(|word| word.strip_prefix("0x"));
    numbers.map(|digits| u64::from_str_radix(digits, 16).unwrap()).collect()
}

fn number(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

fn take(bytes: &mut &[u8], size: usize) -> u64 {
    number(bytes.split_off(..size).unwrap())
}

fn string<'a>(bytes: &mut &'a [u8]) -> &'a str {
    let length = take(bytes, 2) as usize;
    str::from_utf8(bytes.split_off(..length).unwrap()).unwrap()
}

fn crc(bytes: &[u8]) -> u64 {
    let generator = constants("CRC generator")[0].reverse_bits();
    !bytes.iter().fold(!0, |sum, &byte| {
        (0..8).fold(sum ^ u64::from(byte), |sum, _| sum >> 1 ^ ((sum & 1) * generator))
    })
}

fn mix(mut x: u64) -> u64 {
    static FACTORS: std::sync::LazyLock<Vec<u64>> = std::sync::LazyLock::new(|| constants("A, B"));
    x = (x ^ x >> 30).wrapping_mul(FACTORS[0]);
    x = (x ^ x >> 27).wrapping_mul(FACTORS[1]);
    x ^ x >> 31
}

fn record(sector: &[u8]) -> Vec<u8> {
    let words = sector.chunks(512).flat_map(|word| {
        let ones =
            Vec::from_iter((0..4096u16).filter(|i| word[usize::from(i / 8)] >> (i % 8) & 1 == 1));
        let syndrome = ones.iter().fold(0, |sum, i| sum ^ (0x3000 + i));
        (syndrome | ((ones.len() as u16 + syndrome.count_ones() as u16) % 2) << 14).to_le_bytes()
    });
    crc(sector).to_le_bytes().into_iter().chain(words).collect()
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Layout {
    n: u64,
    g: u64,
    w: u64,
    m: u64,
}

impl Layout {
    fn new(n: u64, r: u64) -> Self {
        let wanted = (n * r).div_ceil(10_000);
        let t = wanted.div_ceil(64).max(1);
        let g = t.div_ceil(256);
        let w = t.div_ceil(g);
        Self { n, g, w, m: 64.min(wanted.div_ceil(g * w) + if t == 1 && n > 0 { 2 } else { 0 }) }
    }

    fn p(self) -> u64 {
        self.g * self.w * self.m
    }

    /// Checks one element of every parity sector against the defining sum.
    fn assert_parity(self, data: &[&[u8]], parity: &[&[u8]]) {
        let (modulus, basis) =
            (constants("modulus")[0], [constants("basis 0-7"), constants("basis 8-15")].concat());
        let e =
            |number: u64| (0..16).filter(|i| number >> i & 1 == 1).fold(0, |sum, i| sum ^ basis[i]);
        let times = |a: u64, b: u64| {
            (0..16)
                .rev()
                .fold(0, |sum: u64, i| (sum << 1) ^ ((sum >> 15) * modulus) ^ ((b >> i & 1) * a))
        };
        let over = |a, b| {
            (1..16)
                .fold((a, b), |(product, square), _| {
                    (times(product, times(square, square)), times(square, square))
                })
                .0
        };
        let element = |sector: &[u8]| e(number(&[sector[64 + 5], sector[64 + 32 + 5]]));
        let column = |i: u64| (i % self.w + mix(i / self.w) % self.w) % self.w;
        for q in 0..self.p() {
            let (group, j) = (q / self.w % self.g, q / self.w / self.g);
            let members =
                (0..self.n).filter(|&s| (s / self.w / 4 % self.g, column(s)) == (group, column(q)));
            let sum = members.fold(0, |sum, s| {
                let x = 64 + s / self.w / 4 / self.g * 4 + s / self.w % 4;
                sum ^ times(over(e(x / 64), e(x ^ j)), element(data[s as usize]))
            });
            assert_eq!(element(parity[q as usize]), sum, "parity sector {q}");
        }
    }
}

/// Reads all of a sidecar, holds it against `files`, and gives its excludes and entries as text.
fn read(sidecar: &[u8], files: &[Vec<u8>]) -> Vec<String> {
    let mut fields = &sidecar[8..];
    let [version, r, w, m, g, n, l, id] =
        [2, 2, 2, 2, 8, 8, 8, 8].map(|size| take(&mut fields, size));
    let data = Layout { n, g, w, m };
    assert_eq!((&sidecar[..8], version, data), (&b"bitmend\0"[..], 1, Layout::new(n, r)));
    let index = Layout::new(
        (24 * (l.div_ceil(24) + n + data.p())).div_ceil(4032),
        (8 * r).clamp(4000, 10_000),
    );
    let (mut slots, mut streams) = (sidecar.chunks(4096).zip(0..), [vec![], vec![]]);
    for band in 0..64 {
        for (stream, length) in streams.iter_mut().zip([index.n + index.p(), data.p()]) {
            stream.extend(
                slots.by_ref().take(((band + 1) * length).div_ceil(64) as usize - stream.len()),
            );
        }
    }
    assert!(slots.next().is_none());
    for &(page, slot) in &streams[0] {
        assert_eq!((&page[..48], number(&page[48..56])), (&sidecar[..48], slot));
        assert_eq!(number(&page[56..64]), crc(&[&page[..56], &[0; 8], &page[64..]].concat()));
    }
    let [pages, parity] =
        streams.map(|stream| Vec::from_iter(stream.into_iter().map(|(sector, _)| sector)));
    let (pages, page_parity) = pages.split_at(index.n as usize);
    index.assert_parity(pages, page_parity);

    let payload = Vec::from_iter(pages.iter().flat_map(|page| &page[64..]).copied());
    let (mut list, mut space, mut files) = (&payload[..l as usize], Vec::new(), files.iter());
    assert_eq!(crc(list), id);
    let mut lines = Vec::from_iter((0..take(&mut list, 4)).map(|_| string(&mut list).to_owned()));
    while !list.is_empty() {
        let [parent, kind, mode, seconds, nanos, size, digest] =
            [4, 1, 2, 8, 4, 8, 8].map(|size| take(&mut list, size));
        let (name, target) = (string(&mut list), if kind == 2 { string(&mut list) } else { "" });
        lines.push(
            format!("{parent} {kind} {mode:o} {seconds}.{nanos} {name} {target}").trim().into(),
        );
        let bytes = if kind == 0 { files.next().unwrap().clone() } else { vec![] };
        let mut padded = bytes.clone();
        padded.resize(bytes.len().next_multiple_of(4096), 0);
        assert_eq!(size, bytes.len() as u64);
        assert_eq!(
            digest,
            padded
                .chunks(4096)
                .zip(1..)
                .fold(0, |sum, (sector, i)| sum ^ mix(crc(sector) ^ mix(i)))
        );
        space.resize(space.len().next_multiple_of(if size < 4096 { 1 } else { 4096 }), 0);
        space.extend(if size < 4096 { bytes } else { padded });
    }
    space.resize(space.len().next_multiple_of(4096), 0);
    let sectors = Vec::from_iter(space.chunks(4096));
    assert_eq!(sectors.len() as u64, n);
    data.assert_parity(&sectors, &parity);
    let records = Vec::from_iter(sectors.iter().chain(&parity).flat_map(|sector| record(sector)));
    let (stored, padding) = payload[l.next_multiple_of(24) as usize..].split_at(records.len());
    assert!(stored == records && padding.iter().all(|&byte| byte == 0));
    lines
}

#[test]
fn the_page_describes_the_sidecar_of_a_file() {
    assert_eq!(read(FILE_SIDECAR, &[file()]), ["0 0 644 1000000000.0 file"]);
    assert_eq!(FILE_SIDECAR[12], 2, "the rotation shows only with two stripes or more");
}

#[test]
fn the_page_describes_the_sidecar_of_a_folder() {
    let lines = read(FOLDER_SIDECAR, &folder().map(|(_, bytes)| bytes))
        .join(", ")
        .replace(" 1000000000.0", "");
    let expected = "*.tmp, 0 1 755 folder, 0 1 755 a, 0 1 755 empty, 0 2 777 link a, \
                    1 0 644 large, 0 0 644 nothing, 0 0 644 small, 1 0 644 写真";
    assert_eq!(lines, expected);
}

#[test]
fn the_page_describes_an_undo_file() {
    let (mut rest, mut frames) = (FILE_UNDO.strip_prefix(b"bitundo\0\x01\0").unwrap(), Vec::new());
    while !rest.is_empty() {
        let frame = rest.split_off(..5 + number(&rest[1..5]) as usize).unwrap();
        assert_eq!(take(&mut rest, 8), crc(frame));
        frames.push((frame[0], &frame[5..]));
    }
    let [(1, mut entry), (4, mut patch), (2, mut bad), (0, [])] = frames[..] else {
        panic!("{frames:?}")
    };
    assert_eq!(
        (string(&mut entry), take(&mut entry, 8), entry.len()),
        ("", 500_000, 8 + 12 + 8 + 12 + 2)
    );
    assert_eq!((take(&mut patch, 8), string(&mut patch)), (5000, "edit"));
    assert_eq!([take(&mut bad, 8), take(&mut bad, 8)], [1, 2]);
}
