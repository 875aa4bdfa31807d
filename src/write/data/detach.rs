//! Making one name of a file a file of its own, so that a write to it spares the other hard links.

use std::path::Path;

use super::restore::temporary_name;
use crate::error::Result;
use crate::sidecar::EntryId;
use crate::storage::{Access, Medium, Root, Stat};
use crate::units::{Bytes, UnitRange};
use crate::workspace::Workspace;

/// A file is copied in pieces of this size.
const PIECE_BYTES: Bytes = Bytes(1 << 20);

/// The name `path` of a file, which stands for the entry `id`.
pub(super) struct NameToDetach<'a> {
    pub(super) workspace: &'a Workspace<'a>,
    pub(super) id: EntryId,
    pub(super) path: &'a Path,
    pub(super) stat: &'a Stat,
}

impl NameToDetach<'_> {
    /// Copies the file, and gives the copy this name once `finish` has completed and synced it.
    pub(super) fn detach<T>(&self, finish: impl FnOnce(&Medium) -> Result<T>) -> Result<T> {
        let root = &self.workspace.root;
        let (folder, name) = root.split(self.path)?;
        let temporary = temporary_name(&self.workspace.sidecar.list[self.id]);
        folder.remove(&temporary)?;
        let finished = self.copy(&folder, &name, &temporary).and_then(|copy| finish(&copy));
        if finished.is_err() {
            // The next repair removes it too, so the first error is the one to tell.
            let _ = folder.remove(&temporary);
        }
        let finished = finished?;
        folder.rename_over(&temporary, &name)?;
        root.sync_folder_of(self.path)?;
        Ok(finished)
    }

    fn copy(&self, folder: &Root, name: &Path, temporary: &Path) -> Result<Medium> {
        let original = folder.open(name, Access::Read)?;
        let copy = folder.create(temporary)?;
        let mut piece = Vec::new();
        for data in original.data_in(Bytes::ZERO..self.stat.size, self.workspace.holes()) {
            for bytes in data.chunks(PIECE_BYTES.get()) {
                self.workspace.job.check_cancelled()?;
                piece.resize(bytes.length() as usize, 0);
                original.read_exact(&mut piece, bytes.start)?;
                // Zeros are left as a hole.
                if piece.iter().any(|&byte| byte != 0) {
                    copy.write(&piece, bytes.start)?;
                }
            }
        }
        copy.set_len(self.stat.size)?;
        let (user, group) = self.stat.owner;
        copy.give(Some(user), Some(group));
        Ok(copy)
    }
}
