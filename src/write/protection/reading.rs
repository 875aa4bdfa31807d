//! Reading the files that a sidecar is to protect, and summing their digests on the way.
//!
//! Unlike a scan, this stops at the first byte that cannot be read and at any file that changes.

use std::ops::Range;

use rayon::prelude::*;

use super::listing::{Listing, cannot_read};
use crate::codes::sector::Check;
use crate::error::{Error, ErrorKind, Result};
use crate::job::{Job, Meter, Stage};
use crate::scan::{DataReader, Digests, SectorSet};
use crate::sidecar::{EntryId, FileList, SectorSource};
use crate::storage::{Root, SectorBuffer, Stat};
use crate::units::{Bytes, SectorNumber};
use crate::workspace::{Cursor, Tree};

/// The present files, to be read for a sidecar.
#[derive(Clone, Copy)]
pub(crate) struct PresentData<'a> {
    pub(crate) job: &'a Job<'a>,
    pub(crate) root: &'a Root,
    pub(crate) tree: &'a Tree,
    /// What an unreadable sector is reported as.
    pub(crate) on_bad_sector: ErrorKind,
}

/// The digest of a file as it has just been read.
pub(super) struct FileDigest {
    pub(super) id: EntryId,
    pub(super) digest: u64,
}

/// Loads the sectors of a listing for the encoder.
pub(super) struct ListingReader<'a> {
    present_data: PresentData<'a>,
    listing: &'a Listing,
    data: DataReader<'a>,
    digests: Digests,
    meter: Meter<'a>,
}

impl<'a> ListingReader<'a> {
    /// `sector_count` is how many sectors will be read, for the progress.
    pub(super) fn new(
        present_data: PresentData<'a>,
        listing: &'a Listing,
        sector_count: u64,
    ) -> Self {
        let PresentData { job, root, tree, .. } = present_data;
        let list = &listing.list;
        Self {
            present_data,
            listing,
            data: DataReader::new(job, root, tree, list, |id| Some(listing.files[id.index()])),
            digests: Digests::new(list),
            meter: job.meter(Stage::Encoding, Bytes::of_sectors(sector_count)),
        }
    }

    pub(super) fn list(&self) -> &'a FileList {
        &self.listing.list
    }

    /// From now on only parts of the files are wanted.
    pub(super) fn stop_reading_ahead(&mut self) {
        self.data.is_patchy = true;
    }

    /// Takes the checks that the encoder has computed.
    pub(super) fn add_to_digests(
        &self,
        sectors: &Range<SectorNumber>,
        checks: &[Check],
    ) -> Result<()> {
        self.digests.add(self.list(), sectors, checks);
        Ok(())
    }

    pub(super) fn into_digests(self) -> Digests {
        self.digests
    }

    /// The digest of a file that has been read whole.
    pub(super) fn digest_of(&self, id: EntryId) -> FileDigest {
        FileDigest { id, digest: self.digests.get(self.list(), id, &self.present_data.job.checker) }
    }

    /// The digests of files that have been read whole. Fails if one has been written since the walk.
    pub(super) fn digests_if_unchanged(&self, ids: &[EntryId]) -> Result<Vec<FileDigest>> {
        self.ensure_unchanged(ids)?;
        Ok(ids.iter().map(|&id| self.digest_of(id)).collect())
    }

    pub(super) fn ensure_unchanged(&self, ids: &[EntryId]) -> Result<()> {
        let PresentData { root, tree, .. } = self.present_data;
        ids.par_iter().try_for_each_init(
            || Cursor::new(root, tree),
            |cursor, id| cursor.ensure(self.listing.files[id.index()], Stat::is_unchanged),
        )
    }
}

impl SectorSource for ListingReader<'_> {
    fn is_cached(&self, sector: SectorNumber) -> bool {
        self.data.is_cached(sector)
    }

    fn load(&self, sectors: &Range<SectorNumber>, buffer: &mut SectorBuffer) -> Result<()> {
        let PresentData { job, root, tree, on_bad_sector } = self.present_data;
        job.check_cancelled()?;
        let loaded = self.data.load(sectors, buffer, &SectorSet::default());
        if let Some(error) = loaded.lost_mount {
            return Err(error);
        }
        if let Some(&(id, _)) = loaded.inaccessible.first() {
            // A file that was removed or replaced since the walk is reported as changed.
            tree.ensure(root, self.listing.files[id.index()], Stat::looks_like)?;
            return Err(cannot_read(root, tree));
        }
        if let Some((id, bytes)) = loaded.unreadable.first() {
            let path = root.shown(&self.list().path(*id));
            let problem = format!("bytes {}..{} are unreadable", bytes.start, bytes.end);
            return Err(Error::at(on_bad_sector, &path, problem).remark("no sidecar was written"));
        }
        for (id, digest) in loaded.digests {
            self.digests.set(id, digest);
        }
        Ok(())
    }

    fn advance(&self, bytes: Bytes) -> Result<()> {
        self.meter.advance(bytes)
    }
}
