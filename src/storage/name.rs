//! The names and the symlink targets of entries, of which a folder may have millions.

/// The bytes of one name. Up to 15 of them take no memory beyond its own 16.
pub(crate) type Name = byteyarn::ByteYarn;

/// What a symlink points to. It takes 8 bytes where it is empty, as it is for most entries.
pub(crate) type LinkTarget = thin_vec::ThinVec<u8>;
