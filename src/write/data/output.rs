//! Writing the data as it was protected to somewhere else.

use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::restore::{Placing, Restorer, concerns_one_entry, fill, read_out};
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::job::Meter;
use crate::recover::Reconstructor;
use crate::report::Fate;
use crate::sidecar::{EntryId, FileList};
use crate::storage::{self, Access, Batch, DRAFT, Draft, Kind, Root, can_hold, name_from_bytes};

/// What is copied, and what has come of each entry so far.
pub(crate) struct Output<'a> {
    pub(crate) reconstructor: Reconstructor<'a>,
    pub(crate) top: EntryId,
    pub(crate) meter: Meter<'a>,
    /// The entries that were not written whole.
    pub(crate) failures: HashMap<EntryId, Fate>,
}

impl<'a> Output<'a> {
    fn list(&self) -> &'a FileList {
        self.reconstructor.recovery.scanner.data.list
    }

    fn note(&mut self, id: EntryId, whole: bool) {
        self.failures.extend((!whole).then_some((id, Fate::Written { remark: None })));
    }

    pub(crate) fn write_file(&mut self, path: &Path) -> Result<()> {
        let draft = Draft::new(&path.canonicalize().unwrap_or(path.into()))?;
        let whole = fill(&mut self.reconstructor, self.top, &draft, &self.meter)?;
        self.note(self.top, whole);
        draft.publish()
    }

    pub(crate) fn write_device(&mut self, path: &Path) -> Result<()> {
        let device = Root::new(path)?.claim_device()?;
        if device.stat()?.size < self.list()[self.top].size {
            return Err(Error::at(ErrorKind::Refused, path, "the device is too small"));
        }
        let mut batch = Batch::new(&device);
        self.in_order(|at, bytes| batch.put(at, bytes))?;
        batch.flush().and_then(|()| device.sync())
    }

    pub(crate) fn write_stream(&mut self, writer: impl Write, name: &Path) -> Result<()> {
        let mut writer = std::io::BufWriter::with_capacity(1 << 20, writer);
        self.in_order(|_, bytes| writer.write_all(bytes).doing("write", name))?;
        writer.flush().doing("write", name)
    }

    /// Hands `put` every byte of the file, those of its holes too.
    fn in_order(&mut self, mut put: impl FnMut(u64, &[u8]) -> Result<()>) -> Result<()> {
        let (job, zeros, mut next) =
            (self.reconstructor.recovery.workspace.job, vec![0; 1 << 20], 0);
        let mut put_after_zeros = |at: u64, bytes: &[u8]| {
            for start in (next..at).step_by(zeros.len()) {
                job.proceed()?;
                put(start, &zeros[..(at - start).min(zeros.len() as u64) as usize])?;
            }
            next = at + bytes.len() as u64;
            put(at, bytes)
        };
        let whole = read_out(&mut self.reconstructor, self.top, &self.meter, &mut put_after_zeros)?;
        self.note(self.top, whole);
        put_after_zeros(self.list()[self.top].size, &[])
    }

    /// A marker stands in the folder until the copy is complete, and lets a second run take it over.
    pub(crate) fn write_folder(&mut self, output: &Path) -> Result<()> {
        let (list, top, marker) = (self.list(), Path::new(""), Path::new(DRAFT));
        if !output.exists() {
            Root::new(output)?.create_folder(top)?;
        }
        let (root, is_resumed) = (Root::folder(output)?, output.join(marker).is_file());
        root.open_folder(top)?.set_mode(0o700)?;
        let held = if is_resumed {
            root.open_to_write(marker, Access::Read)?
        } else {
            root.create(marker)?
        };
        storage::lock(&held, output)?;
        let paths = self.paths();
        if is_resumed {
            clear(&root, list, &paths)?;
        }
        let mut restorer = Restorer::new(&root, list);
        for (id, path) in &paths {
            let is_there = is_resumed
                && list[*id].kind == Kind::Folder
                && root.stat(path).is_ok_and(|stat| stat.is_some());
            let written = if is_there {
                restorer.adopt(*id, path).map(|()| true)
            } else {
                restorer.restore(
                    &mut self.reconstructor,
                    *id,
                    path,
                    Placing::OrPartial,
                    &self.meter,
                )
            };
            match written {
                Err(error) if concerns_one_entry(&error) => {
                    _ = self.failures.insert(*id, Fate::Stopped(error.to_string()))
                }
                whole => self.note(*id, whole?),
            }
        }
        restorer.finish()?;
        drop(held);
        root.remove(marker)?;
        let mut restorer = Restorer::new(&root, list);
        restorer.adopt(self.top, top)?;
        restorer.finish()
    }

    /// The entries under the top, each with its path from there, but for names that cannot be.
    fn paths(&mut self) -> Vec<(EntryId, PathBuf)> {
        let (list, mut paths) = (self.list(), Vec::new());
        let mut folders = HashMap::from([(self.top, Some(PathBuf::new()))]);
        for id in list.ids().skip(self.top.index() + 1) {
            let Some(folder) = folders.get(&list[id].parent) else { continue };
            let path = folder
                .as_ref()
                .filter(|_| can_hold(&list[id].name))
                .map(|at| at.join(name_from_bytes(&list[id].name)));
            folders.extend((list[id].kind == Kind::Folder).then(|| (id, path.clone())));
            match path {
                Some(path) => paths.push((id, path)),
                None => {
                    _ = self
                        .failures
                        .insert(id, Fate::Stopped("this system cannot hold that name".into()))
                }
            }
        }
        paths
    }
}

/// Removes the files of an interrupted run first, so that two names which this file system takes
/// for one do not remove each other later.
fn clear(root: &Root, list: &FileList, paths: &[(EntryId, PathBuf)]) -> Result<()> {
    for (_, path) in paths.iter().filter(|(id, _)| list[*id].kind != Kind::Folder) {
        for path in [path.clone(), storage::beside(path, ".partial")] {
            root.remove(&path)
                .or_else(|error| if concerns_one_entry(&error) { Ok(()) } else { Err(error) })?;
        }
    }
    Ok(())
}
