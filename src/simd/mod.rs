//! The choice of back end, and the vector kernels.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
pub(crate) mod butterfly;
#[cfg(target_arch = "x86_64")]
pub(crate) mod butterfly_avx2;
#[cfg(target_arch = "x86_64")]
pub(crate) mod butterfly_gfni;
pub(crate) mod clmul;
mod columns;
pub(crate) mod linear;
#[cfg(target_arch = "x86_64")]
pub(crate) mod linear_gfni;
pub(crate) mod product;
#[cfg(target_arch = "x86_64")]
pub(crate) mod symbols_avx2;
pub(crate) mod weave;
pub(crate) mod wide;

use std::fmt;
use std::str::FromStr;

use fearless_simd::Level;

use crate::error::{Error, Result, escape};

/// Asks for the cache line that lies `distance` bytes after the start of `value`, if there is one.
#[inline(always)]
pub(crate) fn prefetch<T: ?Sized>(value: &T, distance: usize) {
    let address = std::ptr::from_ref(value).cast::<u8>().wrapping_add(distance);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch only hints, whatever the address, and every x86-64 has it.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// As `prefetch`, for what is needed within microseconds, so all the way into the nearest cache.
#[inline(always)]
fn prefetch_near<T: ?Sized>(value: &T, distance: usize) {
    let address = std::ptr::from_ref(value).cast::<u8>().wrapping_add(distance);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch only hints, whatever the address, and every x86-64 has it.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// In bytes.
pub(crate) const CACHE_LINE: usize = 64;

/// One implementation of the codes. Every back end gives the same bytes.
///
/// Holding a value proves that this CPU can run it. The default is the fastest one.
///
/// ```
/// let table: bitmend::Backend = "table".parse()?;
/// assert!(bitmend::Backend::available().contains(&table));
/// # Ok::<(), bitmend::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Backend {
    name: &'static str,
    tier: Tier,
}

#[derive(Clone, Copy)]
pub(crate) enum Tier {
    Reference,
    Table,
    Simd(Level),
}

const NAMES: [&str; 7] = ["reference", "table", "sse2", "sse4.2", "avx2", "avx512", "neon"];

impl Backend {
    /// The back ends that this CPU can run, slowest first.
    pub fn available() -> Vec<Self> {
        NAMES.into_iter().filter_map(Self::detect).collect()
    }

    /// The name that [`FromStr`] accepts for this back end.
    pub fn name(self) -> &'static str {
        self.name
    }

    pub(crate) fn tier(self) -> Tier {
        self.tier
    }

    fn detect(name: &'static str) -> Option<Self> {
        let tier = match name {
            "reference" => Tier::Reference,
            "table" => Tier::Table,
            #[cfg(target_arch = "x86_64")]
            "sse2" => Tier::Simd(Level::Sse2(Level::new().as_sse2()?)),
            #[cfg(target_arch = "x86_64")]
            "sse4.2" => Tier::Simd(Level::Sse4_2(Level::new().as_sse4_2()?)),
            #[cfg(target_arch = "x86_64")]
            "avx2" => Tier::Simd(Level::Avx2(Level::new().as_avx2()?)),
            #[cfg(target_arch = "x86_64")]
            "avx512" => Tier::Simd(Level::Avx512(Level::new().as_avx512()?)),
            #[cfg(target_arch = "aarch64")]
            "neon" => Tier::Simd(Level::Neon(Level::new().as_neon()?)),
            _ => return None,
        };
        Some(Self { name, tier })
    }

    /// The SIMD level, if it has a byte shuffle. Without one, nibble tables lose to byte tables.
    pub(crate) fn shuffling_level(self) -> Option<Level> {
        match self.tier {
            Tier::Simd(level) if self.name != "sse2" => Some(level),
            _ => None,
        }
    }

    /// As `available`, saying which back ends a test has to skip.
    #[cfg(test)]
    pub(crate) fn under_test() -> Vec<Self> {
        use std::io::Write;
        static SKIPPED_NOTICE: std::sync::Once = std::sync::Once::new();
        SKIPPED_NOTICE.call_once(|| {
            let lacking: Vec<_> = NAMES.into_iter().filter(|n| Self::detect(n).is_none()).collect();
            // Written past the test harness, which would swallow `eprintln!`.
            let _ = writeln!(std::io::stderr(), "skipped, not on this CPU: back ends {lacking:?}");
        });
        Self::available()
    }
}

impl Default for Backend {
    fn default() -> Self {
        let table = Self { name: "table", tier: Tier::Table };
        NAMES.into_iter().rev().find_map(Self::detect).unwrap_or(table)
    }
}

impl FromStr for Backend {
    type Err = Error;

    /// Accepts `auto`, `reference`, `table`, `sse2`, `sse4.2`, `avx2`, `avx512` and `neon`.
    fn from_str(text: &str) -> Result<Self> {
        if text.eq_ignore_ascii_case("auto") {
            return Ok(Self::default());
        }
        let known = NAMES.into_iter().find(|name| name.eq_ignore_ascii_case(text));
        known.and_then(Self::detect).ok_or_else(|| {
            let here: Vec<_> = Self::available().into_iter().map(Self::name).collect();
            let problem = match known {
                Some(name) => format!("this CPU lacks the {name} back end"),
                None => format!("there is no back end named '{}'", escape(text)),
            };
            Error::invalid(format!("{problem}; choose from auto, {}", here.join(", ")))
        })
    }
}

impl PartialEq for Backend {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Backend {}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

impl fmt::Debug for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}
