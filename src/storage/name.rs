//! The names and the symlink targets of entries, of which a folder may have millions.

/// The bytes of one name. A short one takes no memory beyond its own 16 bytes, and the clones of a
/// long one share its memory.
pub(crate) type Name = ecow::EcoBytes;

/// What a symlink points to. It takes 8 bytes where it is empty, as it is for most entries.
pub(crate) type LinkTarget = thin_vec::ThinVec<u8>;
