//! Writing the data as it was protected to somewhere else.

use std::collections::HashMap;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use super::contents::{Proven, fill, read_out};
use super::outcome::{CopyOutcome, LateFailure};
use super::restore::{PARTIAL, Placing, Restorer, concerns_one_entry, set_time_and_mode};
use crate::diagnose::Obstacle;
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::job::{Meter, Stage};
use crate::recover::{Reconstructor, Recovery};
use crate::scan::digest_at;
use crate::sidecar::{EntryId, FileList};
use crate::storage::{
    self, Access, Batch, DRAFT, Draft, Kind, Root, Stat, can_hold, name_from_bytes,
};
use crate::units::{Bytes, SectorNumber, UnitRange};

/// Bytes go to a stream in pieces of this size.
const PIECE_BYTES: usize = 1 << 20;
const ONLY_THE_OWNER: u16 = 0o700;

/// A copy of one recorded file or folder, and what has come of each entry so far.
pub(crate) struct Output<'a> {
    reconstructor: Reconstructor<'a>,
    list: &'a FileList,
    /// The file or folder that is copied.
    top: EntryId,
    meter: Meter<'a>,
    incomplete: Vec<EntryId>,
    failed: HashMap<EntryId, String>,
    /// The entries that have been written, whole or not.
    copied: Vec<EntryId>,
}

impl<'a> Output<'a> {
    pub(crate) fn new(reconstructor: Reconstructor<'a>, top: EntryId) -> Self {
        let workspace = reconstructor.recovery.workspace;
        let list = &workspace.sidecar.list;
        let meter = workspace.job.meter(Stage::Writing, list.data_bytes());
        Self {
            reconstructor,
            list,
            top,
            meter,
            incomplete: Vec::new(),
            failed: HashMap::new(),
            copied: Vec::new(),
        }
    }

    pub(crate) fn into_outcome(mut self) -> Result<CopyOutcome> {
        let failed_since_the_scan = self.reconstructor.failed_since_the_scan();
        let mut failed_late = HashMap::new();
        for &id in &self.copied {
            let sectors = Vec::from_iter(failed_since_the_scan.within(self.list[id].sectors()));
            if let Some(failure) = late_failure(&mut self.reconstructor, id, &sectors)? {
                failed_late.insert(id, failure);
            }
        }
        let Self { incomplete, failed, reconstructor, .. } = self;
        Ok(CopyOutcome {
            incomplete,
            failed_late,
            failed,
            lost: reconstructor.lost,
            failed_since_the_scan,
        })
    }

    fn note(&mut self, id: EntryId, proven: Proven) {
        self.copied.push(id);
        if proven == Proven::NotAll {
            self.incomplete.push(id);
        }
    }

    pub(crate) fn write_file(&mut self, path: &Path) -> Result<()> {
        // An output that is a symlink stays one, and its target is replaced.
        let draft = Draft::new(&path.canonicalize().unwrap_or(path.into()))?;
        let proven = fill(&mut self.reconstructor, self.top, &draft, &self.meter)?;
        set_time_and_mode(&draft, &self.list[self.top])?;
        self.note(self.top, proven);
        draft.publish()
    }

    pub(crate) fn write_device(&mut self, path: &Path) -> Result<()> {
        let device = Root::new(path)?.claim_device()?;
        if device.stat()?.size < self.list[self.top].size {
            return Err(Error::at(ErrorKind::Refused, path, "the device is too small"));
        }
        let mut batch = Batch::new(&device);
        self.each_byte_in_order(|offset, bytes| batch.put(offset, bytes))?;
        batch.flush()?;
        device.sync()
    }

    /// `name` is what an error calls the stream.
    pub(crate) fn write_stream(&mut self, writer: impl Write, name: &Path) -> Result<()> {
        let mut writer = BufWriter::with_capacity(PIECE_BYTES, writer);
        self.each_byte_in_order(|_, bytes| writer.write_all(bytes).doing("write", name))?;
        writer.flush().doing("write", name)
    }

    /// Hands `put` every byte of the file with its offset, the zeros of its holes too.
    fn each_byte_in_order(
        &mut self,
        mut put: impl FnMut(Bytes, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let job = self.reconstructor.recovery.workspace.job;
        let zeros = vec![0; PIECE_BYTES];
        let mut written_up_to = Bytes::ZERO;
        let mut put_after_any_hole = |offset: Bytes, bytes: &[u8]| {
            for piece in (written_up_to..offset).chunks(PIECE_BYTES as u64) {
                job.check_cancelled()?;
                put(piece.start, &zeros[..piece.length() as usize])?;
            }
            written_up_to = offset + Bytes::of(bytes);
            put(offset, bytes)
        };
        let proven =
            read_out(&mut self.reconstructor, self.top, &self.meter, &mut put_after_any_hole)?;
        self.note(self.top, proven);
        put_after_any_hole(self.list[self.top].size, &[])
    }

    /// A marker stands in the folder until the copy is complete, and lets a second run take it over.
    pub(crate) fn write_folder(&mut self, output: &Path) -> Result<()> {
        let top = Path::new("");
        let marker = Path::new(DRAFT);
        if !output.exists() {
            Root::new(output)?.create_folder(top)?;
        }
        let root = Root::folder(output)?;
        let is_resumed = output.join(marker).is_file();
        root.open_folder(top)?.set_mode(ONLY_THE_OWNER)?;
        let open_marker = if is_resumed {
            root.open_to_write(marker, Access::Read)?
        } else {
            root.create(marker)?
        };
        storage::lock_file(&open_marker, output)?;

        let paths = self.paths_under_the_top();
        if is_resumed {
            remove_earlier_files(&root, self.list, &paths)?;
        }
        let mut restorer = Restorer::new(&root, self.list);
        for (id, path) in &paths {
            let is_a_folder_of_the_earlier_run = is_resumed
                && self.list[*id].kind == Kind::Folder
                && root.stat(path).is_ok_and(|stat| stat.is_some());
            if is_a_folder_of_the_earlier_run {
                restorer.adopt(*id, path)?;
            } else {
                self.write_entry(&mut restorer, *id, path)?;
            }
        }
        restorer.finish()?;
        drop(open_marker);
        root.remove(marker)?;
        // The top gets its time and mode last, since removing the marker changes the one.
        let mut restorer = Restorer::new(&root, self.list);
        restorer.adopt(self.top, top)?;
        restorer.finish()
    }

    fn write_entry(&mut self, restorer: &mut Restorer, id: EntryId, path: &Path) -> Result<()> {
        match restorer.restore(&mut self.reconstructor, id, path, Placing::OrPartial, &self.meter) {
            Ok(proven) => self.note(id, proven),
            Err(error) if concerns_one_entry(&error) => {
                self.failed.insert(id, error.to_string());
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// Each entry with its path from the top. Those whose path this system cannot hold have failed.
    fn paths_under_the_top(&mut self) -> Vec<(EntryId, PathBuf)> {
        let list = self.list;
        let mut paths = Vec::new();
        // The folders so far, each with its path if it can have one.
        let mut folders = HashMap::from([(self.top, Some(PathBuf::new()))]);
        for id in list.ids().skip(self.top.index() + 1) {
            let entry = &list[id];
            let Some(folder) = folders.get(&entry.parent) else { continue };
            let folder = folder.as_ref().filter(|_| can_hold(&entry.name));
            let path = folder.map(|folder| folder.join(name_from_bytes(&entry.name)));
            if entry.kind == Kind::Folder {
                folders.insert(id, path.clone());
            }
            if let Some(path) = path {
                paths.push((id, path));
            } else {
                self.failed.insert(id, Obstacle::ImpossibleName.reason().into());
            }
        }
        paths
    }
}

/// What has happened to a file, given those of its `sectors` that have failed since the scan.
fn late_failure(
    reconstructor: &mut Reconstructor,
    id: EntryId,
    sectors: &[SectorNumber],
) -> Result<Option<LateFailure>> {
    let Recovery { workspace, scanner, .. } = reconstructor.recovery;
    let entry = &workspace.sidecar.list[id];
    let Some(file) = scanner.pairing.present(id).filter(|_| !sectors.is_empty()) else {
        return Ok(None);
    };
    if sectors.iter().any(|&sector| reconstructor.is_unreadable(sector)) {
        return Ok(Some(LateFailure::Unreadable));
    }
    // A small file shares its sectors, so the fault may lie in another.
    if entry.is_packed() {
        let meter = workspace.job.meter(Stage::Checking, entry.size);
        let path = workspace.tree.path(file);
        if digest_at(workspace, &path, entry.size, &meter)? == Some(entry.digest) {
            return Ok(None);
        }
    }
    let looks_the_same = workspace.tree.ensure(&workspace.root, file, Stat::looks_like).is_ok();
    Ok(Some(if looks_the_same { LateFailure::Rotten } else { LateFailure::Edited }))
}

/// Removes all the files of an interrupted run at once. If that were done file by file, two names
/// that this file system takes for one would remove each other.
fn remove_earlier_files(root: &Root, list: &FileList, paths: &[(EntryId, PathBuf)]) -> Result<()> {
    for (_, path) in paths.iter().filter(|(id, _)| list[*id].kind != Kind::Folder) {
        for path in [path.clone(), storage::beside(path, PARTIAL)] {
            // Making the file will fail in the same way, and that is reported.
            if let Err(error) = root.remove(&path)
                && !concerns_one_entry(&error)
            {
                return Err(error);
            }
        }
    }
    Ok(())
}
