//! Little-endian fields, for the file list and the undo file.

use crate::storage::Time;

#[derive(Default)]
pub(crate) struct Encoder(pub(crate) Vec<u8>);

impl Encoder {
    /// The low `size` bytes of `value`.
    pub(crate) fn number(&mut self, size: usize, value: impl Into<u64>) -> &mut Self {
        self.0.extend(&value.into().to_le_bytes()[..size]);
        self
    }

    pub(crate) fn time(&mut self, time: Time) -> &mut Self {
        self.number(8, time.seconds as u64).number(4, time.nanos)
    }

    /// A length of two bytes, and then that many.
    pub(crate) fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.number(2, bytes.len() as u64).0.extend(bytes);
        self
    }
}

/// Every method gives `None` if the input ends early or the value is impossible.
pub(crate) struct Decoder<'a>(pub(crate) &'a [u8]);

impl<'a> Decoder<'a> {
    pub(crate) fn number(&mut self, size: usize) -> Option<u64> {
        let mut bytes = [0; 8];
        bytes[..size].copy_from_slice(self.0.split_off(..size)?);
        Some(u64::from_le_bytes(bytes))
    }

    pub(crate) fn time(&mut self) -> Option<Time> {
        let time = Time { seconds: self.number(8)? as i64, nanos: self.number(4)? as u32 };
        (time.nanos < 1_000_000_000).then_some(time)
    }

    pub(crate) fn mode(&mut self) -> Option<u16> {
        self.number(2).filter(|&mode| mode <= 0o7777).map(|mode| mode as u16)
    }

    pub(crate) fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.number(2)? as usize;
        self.0.split_off(..length)
    }
}
