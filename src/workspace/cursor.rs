//! Reaching one present file after another, from their folder instead of from the root.

use std::path::Path;

use super::tree::{PresentId, Tree};
use crate::error::{Error, ErrorKind, Result};
use crate::storage::{Access, Medium, Root, Stat, name_from_bytes};

pub(crate) fn changed_meanwhile(path: &Path) -> Error {
    let problem = "it changed while it was being read; run this again when nothing is writing it";
    Error::at(ErrorKind::Changed, path, problem)
}

/// Keeps the folder of the last file open, since the next one is likely to be in it too.
pub(crate) struct Cursor<'a> {
    root: &'a Root,
    tree: &'a Tree,
    folder: Option<(PresentId, Root)>,
}

impl<'a> Cursor<'a> {
    pub(crate) fn new(root: &'a Root, tree: &'a Tree) -> Self {
        Self { root, tree, folder: None }
    }

    pub(crate) fn open(&mut self, file: PresentId, access: Access) -> Result<Medium> {
        match self.tree.stand_in(file) {
            Some(stand_in) => stand_in.duplicate(),
            None => self.reach(file, |root, path| root.open(path, access)),
        }
    }

    /// Looks at a file again, and fails unless `is_same` holds of that and of the listing.
    pub(crate) fn ensure(
        &mut self,
        file: PresentId,
        is_same: fn(&Stat, &Stat) -> bool,
    ) -> Result<()> {
        if self.tree.stand_in(file).is_some()
            || self.reach(file, Root::stat)?.is_some_and(|now| is_same(&now, &self.tree[file].stat))
        {
            return Ok(());
        }
        Err(changed_meanwhile(&self.root.shown(&self.tree.path(file))))
    }

    /// Gives `call` a root, and the path of `file` from there.
    fn reach<T>(&mut self, file: PresentId, call: impl FnOnce(&Root, &Path) -> T) -> T {
        let present = &self.tree[file];
        let is_open = self.folder.as_ref().is_some_and(|(id, _)| *id == present.parent);
        if file != PresentId::ROOT && !is_open {
            // If this fails, so does the call with the whole path, and that error names the file.
            let opened = self.root.split(&self.tree.path(file)).ok();
            self.folder = opened.map(|(folder, _)| (present.parent, folder));
        }
        match &self.folder {
            Some((_, folder)) if file != PresentId::ROOT => {
                call(folder, Path::new(&name_from_bytes(&present.name)))
            }
            _ => call(self.root, &self.tree.path(file)),
        }
    }
}
