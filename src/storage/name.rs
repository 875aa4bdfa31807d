//! The names and the symlink targets of entries, of which a folder may have millions.

use std::ops::Deref;

use smallvec::SmallVec;

/// The bytes of one name. Up to 16 of them take no memory beyond its own 24.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Name(SmallVec<[u8; 16]>);

impl Name {
    pub(crate) fn copy(bytes: &[u8]) -> Self {
        Self(SmallVec::from_slice(bytes))
    }
}

/// A clone of a `SmallVec` would round its room up to a power of two.
impl Clone for Name {
    fn clone(&self) -> Self {
        Self::copy(self)
    }
}

impl Deref for Name {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

/// What a symlink points to. It takes 8 bytes where it is empty, as it is for most entries.
pub(crate) type LinkTarget = thin_vec::ThinVec<u8>;
