//! One pass over the data that fills a segment.

use std::ops::Range;

use rayon::prelude::*;

use super::listing::{Listing, cannot_read};
use crate::codes::sector::Check;
use crate::error::{Error, ErrorKind, Result};
use crate::job::{Job, Meter};
use crate::scan::{DataReader, Digests, SectorSet};
use crate::sidecar::{Deliver, Done, EntryId, Header, Load, Parity, SECTOR_BYTES, Sweep, Writer};
use crate::storage::{Root, SectorBuffer, Stat};
use crate::workspace::Tree;

/// Writes the checks and the parity of the sectors that `load` gives. `conclude` is called when all
/// have been read, and gives the header and the list to finish with.
pub(crate) fn write_segment(
    job: &Job,
    writer: &Writer,
    load: Load,
    done: Done,
    conclude: impl FnOnce() -> Result<(Header, Vec<u8>)>,
) -> Result<()> {
    /// Less parity than this, 1 MiB, is not worth a thread of its own.
    const FEW_SECTORS: u64 = 256;
    let finish = || {
        let (header, list) = conclude()?;
        writer.finish(&header, &list, &job.checker, &job.code)
    };
    if writer.geometry.data.parity_sectors() < FEW_SECTORS {
        sweep(job, writer, load, done, &mut |mut parity| writer.put_parity(&mut parity))?;
        return finish();
    }
    // One group's parity is written while the next is computed, or the index is.
    let (to_writer, filled) = std::sync::mpsc::sync_channel::<Parity>(0);
    std::thread::scope(|scope| {
        let writing = scope
            .spawn(|| filled.into_iter().try_for_each(|mut parity| writer.put_parity(&mut parity)));
        let mut hand_over = move |parity| {
            let stopped = |_| Error::new(ErrorKind::Io, "the parity could not be written");
            to_writer.send(parity).map_err(stopped)
        };
        let swept = sweep(job, writer, load, done, &mut hand_over);
        drop(hand_over);
        let encoding = swept.and_then(|()| finish());
        writing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(encoding)
    })
}

/// Writes every check, and leaves the parity to `deliver`.
fn sweep(job: &Job, writer: &Writer, load: Load, done: Done, deliver: Deliver) -> Result<()> {
    let done = |sectors: Range<u64>, run: &SectorBuffer, checks: &[Check]| {
        done(sectors.clone(), run, checks).and_then(|()| writer.put_checks(sectors.start, checks))
    };
    let (layout, checking) = (writer.geometry.data, Some((&job.checker, &done as Done)));
    Sweep { layout, code: &job.code, load, checking }.groups(&mut |parity| {
        for (first, checks) in parity.checks() {
            writer.put_checks(writer.geometry.parity_record(first), &checks)?;
        }
        deliver(parity)
    })
}

/// The present files, to be read for a sidecar.
#[derive(Clone, Copy)]
pub(crate) struct Reading<'a> {
    pub(crate) job: &'a Job<'a>,
    pub(crate) root: &'a Root,
    pub(crate) tree: &'a Tree,
    /// What an unreadable sector is reported as.
    pub(crate) on_bad_sector: ErrorKind,
}

/// Loads the sectors of a listing, and sums the digests of its files on the way.
pub(crate) struct Pass<'a> {
    reading: Reading<'a>,
    listing: &'a Listing,
    pub(crate) data: DataReader<'a>,
    pub(crate) digests: Digests,
    meter: Meter<'a>,
}

impl<'a> Pass<'a> {
    pub(crate) fn new(reading: Reading<'a>, listing: &'a Listing, sectors: u64) -> Self {
        let data = DataReader::new(reading.job, reading.root, &listing.list, |id| {
            Some(listing.list.path(id))
        });
        let meter = reading.job.meter(crate::Stage::Encoding, sectors * SECTOR_BYTES);
        Self { reading, listing, data, digests: Digests::new(&listing.list), meter }
    }

    pub(crate) fn load(&self, sectors: &Range<u64>, run: &mut SectorBuffer) -> Result<()> {
        let Reading { job, root, tree, on_bad_sector } = self.reading;
        job.proceed()?;
        let loaded = self.data.load(sectors, run, &SectorSet::default());
        if let Some(&(id, _)) = loaded.inaccessible.first() {
            return tree
                .ensure(root, self.listing.files[id.index()], Stat::looks_like)
                .and(Err(cannot_read(root, tree)));
        }
        if let Some((id, Range { start, end })) = loaded.unreadable.first() {
            let (path, problem) = (
                root.shown(&self.listing.list.path(*id)),
                format!("bytes {start}..{end} are unreadable"),
            );
            return Err(Error::at(on_bad_sector, &path, problem).advise("no sidecar was written"));
        }
        loaded.digests.into_iter().for_each(|(id, digest)| self.digests.set(id, digest));
        Ok(())
    }

    pub(crate) fn done(
        &self,
        sectors: &Range<u64>,
        run: &SectorBuffer,
        checks: &[Check],
    ) -> Result<()> {
        if run.failed() {
            self.ensure_unchanged(&Vec::from_iter(self.listing.list.files_in(sectors)))?;
            let problem =
                "it could not be read to the end; try `Options::no_mmap` to find the sector";
            return Err(Error::at(ErrorKind::Io, &self.reading.root.shown("".as_ref()), problem));
        }
        self.digests.add(&self.listing.list, sectors, checks);
        self.meter.advance(checks.len() as u64 * SECTOR_BYTES)
    }

    fn ensure_unchanged(&self, ids: &[EntryId]) -> Result<()> {
        let Reading { root, tree, .. } = self.reading;
        ids.par_iter().try_for_each(|id| {
            tree.ensure(root, self.listing.files[id.index()], Stat::is_unchanged)
        })
    }

    /// The digests of files that have been read whole, provided that nothing has written them.
    pub(crate) fn conclude(&self, ids: Vec<EntryId>) -> Result<Vec<(EntryId, u64)>> {
        self.ensure_unchanged(&ids)?;
        let digest = |id| (id, self.digests.get(&self.listing.list, id, &self.reading.job.checker));
        Ok(ids.into_iter().map(digest).collect())
    }
}
