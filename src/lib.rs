//! Keeps stored data whole.
pub mod codes;
mod error;
mod reference;
mod sidecar;
mod simd;
mod storage;
#[cfg(test)]
mod testing;
pub use error::{Error, ErrorKind, Result, escape};
pub use simd::Backend;
