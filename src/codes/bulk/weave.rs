//! Words and their check bytes, as one stream and as two slices.

use fearless_simd::Level;

use super::Shape;
use crate::simd;

impl Shape {
    pub(super) fn coded(self) -> usize {
        self.word + self.check
    }

    /// Lays words and their check bytes out as a stream.
    pub(super) fn weave(self, level: Option<Level>, data: &[u8], checks: &[u8], stream: &mut [u8]) {
        let done = level.map_or(0, |level| {
            simd::weave::weave(level, [self.word, self.check], data, checks, stream)
        });
        let (data, checks, stream) = (
            &data[done * self.word..],
            &checks[done * self.check..],
            &mut stream[done * self.coded()..],
        );
        let done = self.with_constants(
            #[inline(always)]
            |Self { word, check }| {
                let whole = data.chunks_exact(word).zip(checks.chunks_exact(check));
                for ((data, checks), out) in whole.zip(stream.chunks_exact_mut(word + check)) {
                    copy(data, &mut out[..word]);
                    copy(checks, &mut out[word..]);
                }
                data.len() / word
            },
        );
        let (last, checks) = (&data[done * self.word..], &checks[done * self.check..]);
        let (word, check) = stream[done * self.coded()..].split_at_mut(last.len());
        word.copy_from_slice(last);
        check.copy_from_slice(checks);
    }

    /// The reverse of `weave`.
    pub(super) fn unweave(
        self,
        level: Option<Level>,
        stream: &[u8],
        data: &mut [u8],
        checks: &mut [u8],
    ) {
        let done = level.map_or(0, |level| {
            simd::weave::unweave(level, [self.word, self.check], stream, data, checks)
        });
        let (data, checks, stream) = (
            &mut data[done * self.word..],
            &mut checks[done * self.check..],
            &stream[done * self.coded()..],
        );
        let done = self.with_constants(
            #[inline(always)]
            |Self { word, check }| {
                let whole = data.chunks_exact_mut(word).zip(checks.chunks_exact_mut(check));
                for ((data, checks), coded) in whole.zip(stream.chunks_exact(word + check)) {
                    copy(&coded[..word], data);
                    copy(&coded[word..], checks);
                }
                data.len() / word
            },
        );
        let (word, check) = stream[done * self.coded()..].split_at(data.len() % self.word);
        data[done * self.word..].copy_from_slice(word);
        checks[done * self.check..].copy_from_slice(check);
    }

    /// Passes the narrow shapes as constants, which takes the choices out of their copies.
    #[inline(always)]
    pub(super) fn with_constants<T>(self, mut run: impl FnMut(Self) -> T) -> T {
        match (self.word, self.check) {
            (1, 1) => run(Self { word: 1, check: 1 }),
            (2, 1) => run(Self { word: 2, check: 1 }),
            (4, 1) => run(Self { word: 4, check: 1 }),
            (8, 1) => run(Self { word: 8, check: 1 }),
            (8, 2) => run(Self { word: 8, check: 2 }),
            (16, 2) => run(Self { word: 16, check: 2 }),
            (word, 2) => run(Self { word, check: 2 }),
            _ => run(self),
        }
    }
}

/// Two moves that may overlap cost less than a call of `memcpy`.
#[inline(always)]
pub(super) fn copy(from: &[u8], to: &mut [u8]) {
    #[inline(always)]
    fn ends<const N: usize>(from: &[u8], to: &mut [u8]) {
        let last = from.len() - N;
        to[..N].copy_from_slice(&from[..N]);
        to[last..][..N].copy_from_slice(&from[last..][..N]);
    }
    match from.len() {
        1 => ends::<1>(from, to),
        2..4 => ends::<2>(from, to),
        4..8 => ends::<4>(from, to),
        8..16 => ends::<8>(from, to),
        16..32 => ends::<16>(from, to),
        32..=64 => ends::<32>(from, to),
        _ => to.copy_from_slice(from),
    }
}
