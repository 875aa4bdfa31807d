//! Each kernel as a ratio to its peers, on one core, as a Markdown table.
//!
//! The contenders take turns, so that a noisy machine slows them alike. ISA-L and liquid-dsp are
//! loaded at run time, and are said to be skipped if they are not installed.
#![allow(unsafe_code)]

mod contenders;

use std::ffi::{c_int, c_uint, c_void};
use std::hint::black_box;
use std::time::Instant;

use bitmend::Backend;
use bitmend::codes::erasure::{ReedSolomon, SECTOR};
use contenders::{CRC_LENGTHS, CRCS, Sum, crc_crates, noise, own_crc, own_secded};
use fearless_simd::{Level, dispatch};
use reed_solomon_simd::engine::{self, Engine, ShardsRefMut};

const ROUNDS: usize = 101;

/// Prints the median speeds, and the median of the ratios of each round.
fn duel<A, B>(
    job: &str,
    peer: &str,
    bytes: usize,
    mut ours: impl FnMut() -> A,
    mut theirs: impl FnMut() -> B,
) {
    let speed = |work: &mut dyn FnMut()| {
        let (start, calls) = (Instant::now(), (4usize << 20).div_ceil(bytes));
        (0..calls).for_each(|_| work());
        (calls * bytes) as f64 / start.elapsed().as_secs_f64() / 1e9
    };
    let rounds =
        Vec::from_iter((0..ROUNDS).map(|_| {
            [speed(&mut || _ = black_box(ours())), speed(&mut || _ = black_box(theirs()))]
        }));
    let median = |of: fn(&[f64; 2]) -> f64| {
        let mut values = Vec::from_iter(rounds.iter().map(of));
        *values.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1
    };
    println!(
        "| {job} | {:.1} | {peer} | {:.2} | {:.2}x |",
        median(|r| r[0]),
        median(|r| r[1]),
        median(|r| r[0] / r[1])
    );
}

/// # Safety
/// `F` must be the type of the C function `name`.
unsafe fn c_function<F: Copy>(library: &str, name: &str) -> Option<F> {
    // SAFETY: the libraries do nothing harmful when loaded, and are never unloaded.
    let function = unsafe {
        libloading::Library::new(library)
            .and_then(|library| Box::leak(Box::new(library)).get::<F>(name).map(|symbol| *symbol))
    };
    function.inspect_err(|_| eprintln!("skipped: {name} of {library} is not installed")).ok()
}

/// Older releases lack CRC-64/NVME, and run the same code for the ECMA generator.
fn isa_l(name: &str) -> Option<Sum> {
    const LIBRARY: &str = "libisal.so.2";
    // SAFETY: these are the signatures in crc.h and crc64.h, and each call reads just its slice.
    unsafe {
        Some(match name {
            "CRC-32/ISO-HDLC" => {
                let sum: unsafe extern "C" fn(u32, *const u8, u64) -> u32 =
                    c_function(LIBRARY, "crc32_gzip_refl")?;
                Box::new(move |data| sum(0, data.as_ptr(), data.len() as u64).into())
            }
            "CRC-32/ISCSI" => {
                let sum: unsafe extern "C" fn(*const u8, c_int, c_uint) -> c_uint =
                    c_function(LIBRARY, "crc32_iscsi")?;
                Box::new(move |data| sum(data.as_ptr(), data.len() as c_int, !0).into())
            }
            _ => {
                let sum: unsafe extern "C" fn(u64, *const u8, u64) -> u64 =
                    c_function(LIBRARY, "crc64_ecma_refl")?;
                Box::new(move |data| sum(0, data.as_ptr(), data.len() as u64))
            }
        })
    }
}

fn crcs() {
    for (name, length) in CRCS.into_iter().flat_map(|name| CRC_LENGTHS.map(|length| (name, length)))
    {
        let (data, ours) = (noise(length), own_crc(name, Backend::default()));
        for (peer, theirs) in
            crc_crates(name).into_iter().chain(isa_l(name).map(|sum| ("ISA-L", sum)))
        {
            duel(
                &format!("{name}, {} KiB", length >> 10),
                peer,
                length,
                || ours(black_box(&data)),
                || theirs(black_box(&data)),
            );
        }
    }
}

fn secded() -> Option<()> {
    let data = noise(64 << 10);
    let [(ours, mut checks), (table, mut same)] =
        [Backend::default(), "table".parse().ok()?].map(|backend| own_secded(64, backend, &data));
    let [encode, check] = ["SECDED(72,64) encode", "SECDED(72,64) check"];
    duel(
        encode,
        "table tier",
        data.len(),
        || ours.compute_checks(&data, &mut checks),
        || table.compute_checks(&data, &mut same),
    );
    duel(
        check,
        "table tier",
        data.len(),
        || ours.count_errors(&data, &checks),
        || table.count_errors(&data, &same),
    );

    type Coder = unsafe extern "C" fn(*mut c_void, c_uint, *const u8, *mut u8) -> c_int;
    const LIBRARY: &str = "libliquid.so.1";
    let (mut coded, mut decoded, length) =
        (vec![0; data.len() / 8 * 9], vec![0; data.len()], data.len() as c_uint);
    // SAFETY: these are the signatures in liquid.h, and the buffers have the lengths of the code.
    unsafe {
        let scheme: unsafe extern "C" fn(*const std::ffi::c_char) -> c_int =
            c_function(LIBRARY, "liquid_getopt_str2fec")?;
        let create: unsafe extern "C" fn(c_int, *mut c_void) -> *mut c_void =
            c_function(LIBRARY, "fec_create")?;
        let (encoder, decoder): (Coder, Coder) =
            (c_function(LIBRARY, "fec_encode")?, c_function(LIBRARY, "fec_decode")?);
        let peer = create(scheme(c"secded7264".as_ptr()), std::ptr::null_mut());
        duel(
            encode,
            "liquid-dsp",
            data.len(),
            || ours.compute_checks(&data, &mut checks),
            || encoder(peer, length, data.as_ptr(), coded.as_mut_ptr()),
        );
        duel(
            check,
            "liquid-dsp",
            data.len(),
            || ours.count_errors(&data, &checks),
            || decoder(peer, length, coded.as_ptr(), decoded.as_mut_ptr()),
        );
    }
    assert!(decoded[..] == data[..]);
    Some(())
}

fn wide_words_from_memory() {
    let data = noise(256 << 20);
    let (code, mut checks) = own_secded(4096, Backend::default(), &data);
    let read = || dispatch!(Level::new(), _simd => bytemuck::cast_slice(&data).iter().fold(0, |sum, word: &u64| sum ^ word));
    duel(
        "SECDED on 512-byte words, from memory",
        "reading memory",
        data.len(),
        || code.compute_checks(&data, &mut checks),
        read,
    );
}

/// The crate runs at its best here: its engine alone, on 64 rows at a time that stay in cache.
fn erasure(stripes: usize, source: &str) {
    const STRIPE: usize = 1280 * SECTOR;
    let code = ReedSolomon::new(Backend::default());
    let (data, peer, mut work) =
        (noise(stripes * STRIPE), engine::DefaultEngine::new(), noise(64 * SECTOR));
    let (mut ours, mut theirs) = (vec![[0; SECTOR]; 64], noise(64 * SECTOR));
    let mut by_engine = |stripe: &[u8]| {
        theirs.fill(0);
        for (rows, chunk) in stripe.chunks(64 * SECTOR).zip(1..) {
            work.copy_from_slice(rows);
            peer.ifft(
                &mut ShardsRefMut::new(64, 64, work.as_chunks_mut().0),
                0,
                64,
                64,
                64 * chunk,
            );
            engine::utils::xor(theirs.as_chunks_mut().0, work.as_chunks().0);
        }
        peer.fft(&mut ShardsRefMut::new(64, 64, theirs.as_chunks_mut().0), 0, 64, 64, 0);
    };
    duel(
        &format!("Reed-Solomon 1280 + 64, {source}"),
        "reed-solomon-simd",
        data.len(),
        || data.chunks(STRIPE).try_for_each(|stripe| code.encode(stripe.as_chunks().0, &mut ours)),
        || data.chunks(STRIPE).for_each(&mut by_engine),
    );
    assert!(ours.as_flattened() == &theirs[..]);
}

fn main() {
    println!("| job | GB/s | peer | its GB/s | ratio |\n| --- | --- | --- | --- | --- |");
    crcs();
    secded();
    wide_words_from_memory();
    erasure(1, "in cache");
    erasure(25, "from memory");
}
