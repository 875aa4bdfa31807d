//! The kernels beside other crates, on one core and in cache. Throughput counts data bytes only.

use std::hint::black_box;
use std::time::Duration;

use bitmend::Backend;
use bitmend::codes::erasure::{ReedSolomon, SECTOR};
use bitmend::codes::{bulk::BulkCode, crc::Crc, hamming::Hamming};
use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use reed_solomon_simd::ReedSolomonEncoder;
use secded::{SecDed64, SecDedCodec};

/// Page-aligned, as a mapping is.
fn noise(length: usize) -> memmap2::MmapMut {
    let mut bytes = memmap2::MmapMut::map_anon(length).expect("there is memory");
    fastrand::Rng::with_seed(1).fill(&mut bytes);
    bytes
}

/// All but the reference, which is written for reading.
fn backends() -> impl Iterator<Item = Backend> {
    Backend::available().into_iter().skip(1)
}

fn crcs(criterion: &mut Criterion) {
    use crc_fast::CrcAlgorithm as Fast;
    use crc_turbo::CrcAlgorithm as Turbo;
    let models = [
        ("CRC-32/ISO-HDLC", Fast::Crc32IsoHdlc, Turbo::Crc32IsoHdlc),
        ("CRC-32/ISCSI", Fast::Crc32Iscsi, Turbo::Crc32Iscsi),
        ("CRC-64/NVME", Fast::Crc64Nvme, Turbo::Crc64Nvme),
    ];
    for (name, fast, turbo) in models {
        for length in [4 << 10, 1 << 20] {
            let (data, mut group) =
                (noise(length), criterion.benchmark_group(format!("{name} {length}")));
            let model = name.parse().expect("it is in the catalogue");
            let expected = u128::from(crc_fast::checksum(fast, &data));
            group.throughput(Throughput::BytesDecimal(length as u64));
            let mut time = |name: &str, sum: &dyn Fn(&[u8]) -> u128| {
                assert_eq!(sum(&data), expected, "{name}");
                group.bench_function(name, |bencher| bencher.iter(|| sum(black_box(&data))));
            };
            for backend in backends() {
                let crc = Crc::with_backend(model, backend).expect("the model is valid");
                time(backend.name(), &|data| crc.checksum(data));
            }
            time("crc-fast", &|data| crc_fast::checksum(fast, data).into());
            time("crc-turbo", &|data| crc_turbo::checksum(turbo, data).into());
            if name == "CRC-32/ISO-HDLC" {
                time("crc32fast", &|data| crc32fast::hash(data).into());
            }
        }
    }
}

fn secded(criterion: &mut Criterion) {
    let data = noise(64 << 10);
    for bits in [8, 16, 32, 64, 4096] {
        let mut group = criterion.benchmark_group(format!("secded:{bits}"));
        group.throughput(Throughput::BytesDecimal(data.len() as u64));
        for backend in backends() {
            let code =
                Hamming::new(bits).and_then(|code| BulkCode::hamming(code.secded(true), backend));
            let code = code.expect("the code is valid");
            let mut checks = vec![0; code.encoded_len(data.len()) - data.len()];
            code.compute_checks(&data, &mut checks).expect("the lengths fit");
            group.bench_function(format!("encode {backend}"), |bencher| {
                bencher.iter(|| code.compute_checks(black_box(&data), &mut checks))
            });
            group.bench_function(format!("check {backend}"), |bencher| {
                bencher.iter(|| code.count_errors(black_box(&data), &checks))
            });
        }
        if bits == 64 {
            // Its word is (64, 57), with the check bits in the low bits of the last byte.
            let (peer, mut words) = (SecDed64::new(57), data.as_chunks::<8>().0.to_vec());
            let encode = |word: &mut [u8; 8]| {
                word[7] &= 0x80;
                peer.encode(word);
            };
            group.throughput(Throughput::BytesDecimal(data.len() as u64 * 57 / 64));
            group.bench_function("encode secded-crate", |bencher| {
                bencher.iter(|| words.iter_mut().for_each(encode))
            });
        }
    }
}

fn erasure(criterion: &mut Criterion) {
    let (data, mut group) =
        (noise(1280 * SECTOR), criterion.benchmark_group("reed-solomon:1280+64"));
    let (sectors, mut parity) = (data.as_chunks().0, vec![[0; SECTOR]; 64]);
    group.throughput(Throughput::BytesDecimal(data.len() as u64));
    for backend in backends() {
        let code = ReedSolomon::new(backend);
        group.bench_function(backend.name(), |bencher| {
            bencher.iter(|| code.encode(black_box(sectors), &mut parity))
        });
    }
    let mut peer =
        ReedSolomonEncoder::new(sectors.len(), parity.len(), SECTOR).expect("the counts are valid");
    group.bench_function("reed-solomon-simd", |bencher| {
        bencher.iter(|| {
            sectors
                .iter()
                .try_for_each(|sector| peer.add_original_shard(sector))
                .and_then(|()| peer.encode().map(drop))
        });
    });
    // The crate at its best: its engine alone, on 64 rows at a time that stay in cache.
    let (engine, mut work) =
        (reed_solomon_simd::engine::DefaultEngine::new(), vec![[0; SECTOR]; 64]);
    group.bench_function("reed-solomon-simd engine", |bencher| {
        use reed_solomon_simd::engine::{Engine, ShardsRefMut, utils::xor};
        bencher.iter(|| {
            for (rows, chunk) in sectors.chunks(64).zip(1..) {
                work.copy_from_slice(rows);
                let blocks = work.as_flattened_mut().as_chunks_mut().0;
                engine.ifft(&mut ShardsRefMut::new(64, 64, blocks), 0, 64, 64, 64 * chunk);
                xor(parity.as_flattened_mut().as_chunks_mut().0, blocks);
            }
            engine.fft(
                &mut ShardsRefMut::new(64, 64, parity.as_flattened_mut().as_chunks_mut().0),
                0,
                64,
                64,
                0,
            );
        });
    });
}

fn brief() -> Criterion {
    Criterion::default()
        .sample_size(20)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(800))
}

criterion_group!(name = all; config = brief(); targets = crcs, secded, erasure);
criterion_main!(all);
