//! What both benchmarks time.

use bitmend::Backend;
use bitmend::codes::{bulk::BulkCode, crc::Crc, hamming::Hamming};
use crc_fast::CrcAlgorithm as Fast;
use crc_turbo::CrcAlgorithm as Turbo;

pub const CRCS: [&str; 3] = ["CRC-32/ISO-HDLC", "CRC-32/ISCSI", "CRC-64/NVME"];
pub const CRC_LENGTHS: [usize; 2] = [4 << 10, 1 << 20];

pub type Sum = Box<dyn Fn(&[u8]) -> u64>;

/// Page-aligned, as a mapping is.
pub fn noise(length: usize) -> memmap2::MmapMut {
    let mut bytes = memmap2::MmapMut::map_anon(length).expect("there is memory");
    fastrand::Rng::with_seed(1).fill(&mut bytes);
    bytes
}

pub fn own_crc(name: &str, backend: Backend) -> Sum {
    let crc = name
        .parse()
        .and_then(|model| Crc::with_backend(model, backend))
        .expect("it is in the catalogue");
    Box::new(move |data| crc.checksum(data) as u64)
}

/// The crates that have this CRC, each seen to agree with ours.
pub fn crc_crates(name: &str) -> Vec<(&'static str, Sum)> {
    let (fast, turbo) = match name {
        "CRC-32/ISO-HDLC" => (Fast::Crc32IsoHdlc, Turbo::Crc32IsoHdlc),
        "CRC-32/ISCSI" => (Fast::Crc32Iscsi, Turbo::Crc32Iscsi),
        _ => (Fast::Crc64Nvme, Turbo::Crc64Nvme),
    };
    let mut crates: Vec<(_, Sum)> = vec![
        ("crc-fast", Box::new(move |data| crc_fast::checksum(fast, data))),
        ("crc-turbo", Box::new(move |data| crc_turbo::checksum(turbo, data))),
    ];
    if name == "CRC-32/ISO-HDLC" {
        crates.push(("crc32fast", Box::new(|data| crc32fast::hash(data).into())));
    }
    let (data, ours) = (noise(100_000), own_crc(name, Backend::default()));
    crates.iter().for_each(|(peer, sum)| assert_eq!(sum(&data), ours(&data), "{peer}"));
    crates
}

/// The code, and the checks of `data`.
pub fn own_secded(bits: usize, backend: Backend, data: &[u8]) -> (BulkCode, Vec<u8>) {
    let code = Hamming::new(bits)
        .and_then(|code| BulkCode::hamming(code.secded(true), backend))
        .expect("the code is valid");
    let mut checks = vec![0; code.encoded_len(data.len()) - data.len()];
    code.compute_checks(data, &mut checks).expect("the lengths fit");
    (code, checks)
}
