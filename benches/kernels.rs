//! The kernels beside other crates, on one core and in cache. Throughput counts data bytes only.

mod contenders;

use std::hint::black_box;
use std::time::Duration;

use bitmend::Backend;
use bitmend::codes::erasure::{ReedSolomon, SECTOR};

use contenders::{CRC_LENGTHS, CRCS, crc_crates, noise, own_crc, own_secded};
use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use reed_solomon_simd::ReedSolomonEncoder;
use secded::{SecDed64, SecDedCodec};

/// All but the reference, which is written for reading.
fn backends() -> impl Iterator<Item = Backend> {
    Backend::available().into_iter().skip(1)
}

fn crcs(criterion: &mut Criterion) {
    for (name, length) in CRCS.into_iter().flat_map(|name| CRC_LENGTHS.map(|length| (name, length)))
    {
        let (data, mut group) =
            (noise(length), criterion.benchmark_group(format!("{name} {length}")));
        group.throughput(Throughput::BytesDecimal(length as u64));
        let ours = backends().map(|backend| (backend.name(), own_crc(name, backend)));
        for (name, sum) in ours.chain(crc_crates(name)) {
            group.bench_function(name, |bencher| bencher.iter(|| sum(black_box(&data))));
        }
    }
}

fn secded(criterion: &mut Criterion) {
    let data = noise(64 << 10);
    for bits in [8, 16, 32, 64, 4096] {
        let mut group = criterion.benchmark_group(format!("secded:{bits}"));
        group.throughput(Throughput::BytesDecimal(data.len() as u64));
        for backend in backends() {
            let (code, mut checks) = own_secded(bits, backend, &data);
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
}

fn brief() -> Criterion {
    Criterion::default()
        .sample_size(20)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(800))
}

criterion_group!(name = all; config = brief(); targets = crcs, secded, erasure);
criterion_main!(all);
