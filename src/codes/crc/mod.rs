//! Cyclic redundancy checks: the RevEng catalogue and custom models.

mod model;
mod table;

pub use model::Model;

use self::table::Table;
use crate::error::Result;
use crate::reference;
use crate::simd::clmul::Folder;
use crate::simd::{Backend, Tier};

/// A CRC, ready to run. Making one builds its tables, so keep it.
///
/// ```
/// use bitmend::codes::crc::Crc;
///
/// let crc = Crc::new("crc-32/iso-hdlc".parse()?)?;
/// assert_eq!(crc.checksum(b"123456789"), 0xCBF43926);
///
/// // A stream, piece by piece.
/// assert_eq!(crc.append(crc.checksum(b"1234"), b"56789"), 0xCBF43926);
///
/// // Two parts that were summed apart.
/// assert_eq!(crc.combine(crc.checksum(b"1234"), crc.checksum(b"56789"), 5), 0xCBF43926);
/// # Ok::<(), bitmend::Error>(())
/// ```
#[derive(Clone)]
pub struct Crc {
    model: Model,
    /// The reference tier runs where this is `None`, as it does for widths past 64.
    kernels: Option<Kernels>,
}

/// These work on a register of 64 bits: the model's in its top bits, and reversed if reflected.
#[derive(Clone)]
struct Kernels {
    table: Table,
    folder: Option<Folder>,
    start: u64,
}

impl Kernels {
    #[inline]
    fn update(&self, mut register: u64, mut data: &[u8]) -> u64 {
        if let Some(folder) = &self.folder {
            register = folder.consume(register, &mut data);
        }
        if data.is_empty() { register } else { self.table.update(register, data) }
    }
}

impl Crc {
    /// Prepares `model` on the fastest back end.
    ///
    /// # Errors
    /// If a parameter is wider than the model, or the generator has no constant term.
    pub fn new(model: Model) -> Result<Self> {
        Self::with_backend(model, Backend::default())
    }

    /// Prepares `model` on `backend`.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    pub fn with_backend(model: Model, backend: Backend) -> Result<Self> {
        model.validate()?;
        Ok(Self::of_valid(model, backend))
    }

    /// CRC-64/NVME, the CRC of sidecars.
    pub(crate) fn nvme(backend: Backend) -> Self {
        // Its tables take longer to work out than a small file takes to check.
        static USUAL: std::sync::LazyLock<Crc> =
            std::sync::LazyLock::new(|| Crc::work_out_nvme(Backend::default()));
        if backend == Backend::default() { USUAL.clone() } else { Self::work_out_nvme(backend) }
    }

    fn work_out_nvme(backend: Backend) -> Self {
        let nvme = crc_catalog::CRC_64_NVME;
        let (init, xorout) = (nvme.init.into(), nvme.xorout.into());
        let plain = Model::new(64, nvme.poly.into());
        Self::of_valid(Model { init, xorout, refin: true, refout: true, ..plain }, backend)
    }

    pub(super) fn of_valid(model: Model, backend: Backend) -> Self {
        let fast = model.width <= 64 && !matches!(backend.tier(), Tier::Reference);
        let kernels = fast.then(|| {
            let generator = (model.poly as u64) << (64 - model.width);
            Kernels {
                table: Table::new(generator, model.refin),
                folder: Folder::new(backend, generator, model.refin),
                start: widen(&model, model.init),
            }
        });
        Self { model, kernels }
    }

    /// Has it ask for the memory that lies so many `bytes` after what it sums. That changes no result,
    /// and only the kernels for x86-64 act on it.
    pub(crate) fn set_prefetch_distance(&mut self, bytes: usize) {
        if let Some(Kernels { folder: Some(folder), .. }) = &mut self.kernels {
            folder.set_prefetch_distance(bytes);
        }
    }

    /// The parameters.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The CRC of `data`.
    #[inline]
    pub fn checksum(&self, data: &[u8]) -> u128 {
        match &self.kernels {
            Some(kernels) => self.finish_wide(kernels.update(kernels.start, data)),
            None => self.append(self.finish(self.model.init), data),
        }
    }

    /// The CRC of a message that goes on with `data`, given the `checksum` of what came before.
    pub fn append(&self, checksum: u128, data: &[u8]) -> u128 {
        let Model { width, poly, refin, .. } = self.model;
        let register = self.resume(checksum);
        match &self.kernels {
            Some(kernels) => self.finish_wide(kernels.update(widen(&self.model, register), data)),
            None => self.finish(reference::crc::update(width, poly, refin, register, data)),
        }
    }

    /// The CRC of two messages end to end, from the CRC of each and the length of the second.
    pub fn combine(&self, first: u128, second: u128, second_bytes: u64) -> u128 {
        // The second CRC began at `init` instead of where the first ended: carry the difference.
        let mut difference = self.resume(first) ^ self.model.init;
        let mut power = (0..8).fold(1, |power, _| self.times_x(power));
        for bit in 0..u64::BITS - second_bytes.leading_zeros() {
            if second_bytes >> bit & 1 == 1 {
                difference = self.multiply(difference, power);
            }
            power = self.multiply(power, power);
        }
        self.finish(difference ^ self.resume(second))
    }

    fn times_x(&self, value: u128) -> u128 {
        let top = 1 << (self.model.width - 1);
        (value & !top) << 1 ^ if value & top == 0 { 0 } else { self.model.poly }
    }

    fn multiply(&self, a: u128, b: u128) -> u128 {
        let add = |sum, bit: u32| self.times_x(sum) ^ if b >> bit & 1 == 1 { a } else { 0 };
        (0..self.model.width).rev().fold(0, add)
    }

    fn reflect_out(&self, value: u128) -> u128 {
        let spare = 128 - self.model.width;
        if self.model.refout { value.reverse_bits() >> spare } else { value << spare >> spare }
    }

    fn finish(&self, register: u128) -> u128 {
        self.reflect_out(register) ^ self.model.xorout
    }

    fn resume(&self, checksum: u128) -> u128 {
        self.reflect_out(checksum ^ self.model.xorout)
    }

    #[inline]
    fn finish_wide(&self, register: u64) -> u128 {
        let Model { width, refin, refout, xorout, .. } = self.model;
        let register = if refin == refout { register } else { register.reverse_bits() };
        u128::from(if refout { register } else { register >> (64 - width) }) ^ xorout
    }
}

fn widen(model: &Model, register: u128) -> u64 {
    let register = (register as u64) << (64 - model.width);
    if model.refin { register.reverse_bits() } else { register }
}

impl std::fmt::Debug for Crc {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Crc").field(&self.model).finish()
    }
}

/// The CRC-64/NVME of a window that slides a byte at a time.
pub(crate) struct Rolling {
    table: Table,
    /// What turns the CRC of a window and one more byte into that of the next window.
    leaving: [u64; 256],
}

impl Rolling {
    pub(crate) fn new(window: usize) -> Self {
        let crc = Crc::nvme(Backend::default());
        let mut longer = vec![0; window + 1];
        let blank = crc.checksum(&longer[1..]);
        let table = Table::new(crc.model.poly as u64, true);
        // `step` skips the inversions at both ends of a CRC. They come to a constant, added here.
        let inversions = !table.step(u64::MAX, 0);
        let leaving = std::array::from_fn(|byte| {
            longer[0] = byte as u8;
            (crc.checksum(&longer) ^ blank) as u64 ^ inversions
        });
        Self { table, leaving }
    }

    #[inline]
    pub(crate) fn slide(&self, checksum: u64, leaving: u8, entering: u8) -> u64 {
        self.table.step(checksum, entering) ^ self.leaving[usize::from(leaving)]
    }
}

#[cfg(test)]
mod tests;
