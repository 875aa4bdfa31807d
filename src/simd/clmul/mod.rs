//! Carry-less multiplication: the algorithm in `fold`, an instruction set in each of the others.

#[cfg(target_arch = "aarch64")]
mod arm;
mod fold;
#[cfg(target_arch = "x86_64")]
mod x86;

use self::fold::Kernel;
pub(crate) use self::fold::Keys;
#[cfg(target_arch = "x86_64")]
pub(super) use self::x86::RunningCrc;
use super::{Backend, Tier};

/// The folding kernel of one back end, keyed for one generator.
#[derive(Clone)]
pub(crate) struct Folder {
    keys: Keys,
    kernel: Kernel,
}

impl Folder {
    /// `generator` is P without its x^64 term. Gives `None` where the CPU cannot multiply.
    pub(crate) fn new(backend: Backend, generator: u64, reflected: bool) -> Option<Self> {
        let kernel = match backend.tier() {
            #[cfg(target_arch = "x86_64")]
            Tier::Simd(level) => x86::kernel(level),
            #[cfg(target_arch = "aarch64")]
            Tier::Simd(_) => arm::kernel(),
            _ => None,
        }?;
        Some(Self { keys: Keys::new(generator, reflected), kernel })
    }

    pub(crate) fn set_prefetch_distance(&mut self, bytes: usize) {
        self.keys.prefetch_distance = Some(bytes);
    }

    /// Runs `data` through `register`, but for fewer than 16 bytes that it leaves in `data`.
    #[inline]
    pub(crate) fn consume(&self, register: u64, data: &mut &[u8]) -> u64 {
        // SAFETY: `new` took the kernel from a function that first detects the features it uses.
        unsafe { (self.kernel)(&self.keys, register, data) }
    }
}
