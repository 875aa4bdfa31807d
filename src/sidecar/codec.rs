//! Little-endian fields, for headers, file lists, catalogs and the undo file.

use crate::storage::Time;

const NANOSECONDS_IN_A_SECOND: u32 = 1_000_000_000;
/// Only the low 12 bits of a Unix mode are stored.
const HIGHEST_MODE: u64 = 0o7777;

/// Appends fields to the bytes that it holds.
#[derive(Default)]
pub(crate) struct Encoder(pub(crate) Vec<u8>);

impl Encoder {
    /// Appends the low `size` bytes of `value`.
    pub(crate) fn number(&mut self, size: usize, value: impl Into<u64>) -> &mut Self {
        self.0.extend(&value.into().to_le_bytes()[..size]);
        self
    }

    /// Appends the seconds since 1970, and then the nanoseconds.
    pub(crate) fn time(&mut self, time: Time) -> &mut Self {
        self.number(8, time.seconds as u64);
        self.number(4, time.nanos)
    }

    /// Appends a string: its length in two bytes, and then `bytes`.
    pub(crate) fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.number(2, bytes.len() as u64);
        self.raw(bytes)
    }

    /// Appends `bytes` as they are, with no length before them.
    pub(super) fn raw(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend(bytes);
        self
    }
}

/// Takes fields from the front of the bytes that it holds.
///
/// Every method gives `None` if the input ends early or the value is impossible.
pub(crate) struct Decoder<'a>(pub(crate) &'a [u8]);

impl<'a> Decoder<'a> {
    /// Takes a number of `size` bytes.
    pub(crate) fn number(&mut self, size: usize) -> Option<u64> {
        let mut bytes = [0; 8];
        bytes[..size].copy_from_slice(self.0.split_off(..size)?);
        Some(u64::from_le_bytes(bytes))
    }

    /// Takes a number of `size` bytes that has to be less than `limit`.
    pub(super) fn number_below(&mut self, size: usize, limit: u64) -> Option<u64> {
        self.number(size).filter(|&number| number < limit)
    }

    pub(crate) fn time(&mut self) -> Option<Time> {
        let seconds = self.number(8)? as i64;
        let nanos = self.number_below(4, NANOSECONDS_IN_A_SECOND.into())? as u32;
        Some(Time { seconds, nanos })
    }

    pub(crate) fn mode(&mut self) -> Option<u16> {
        let mode = self.number(2)?;
        if mode > HIGHEST_MODE {
            return None;
        }
        Some(mode as u16)
    }

    /// Takes a string: a length in two bytes, and then so many bytes.
    pub(crate) fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.number(2)? as usize;
        self.0.split_off(..length)
    }

    pub(super) fn is_at_end(&self) -> bool {
        self.0.is_empty()
    }
}
