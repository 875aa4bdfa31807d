//! The bit-by-bit oracle. It is written to be read, and shares no code with the faster tiers.

pub(crate) mod crc;
pub(crate) mod cyclic;
pub(crate) mod erasure;
pub(crate) mod hamming;
pub(crate) mod matrix;
pub(crate) mod nand;
