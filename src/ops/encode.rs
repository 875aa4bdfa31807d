//! One pass over the data that fills a new sidecar.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::Stage;
use super::job::Job;
use super::sectors::SectorSet;
use super::space::Space;
use super::walk::Tree;
use crate::codes::sector::Check;
use crate::error::{Error, ErrorKind, Result, escape};
use crate::sidecar::{
    EntryId, FileList, Geometry, Parity, Redundancy, SECTOR_BYTES, Sweep, Writer, digest_share,
    overlap, within,
};
use crate::storage::{Access, Medium, Root, Run};

/// The digests of all files, summed from any thread in any order.
pub(super) struct Digests(Vec<AtomicU64>);

impl Digests {
    pub(super) fn new(list: &FileList) -> Self {
        Self(list.ids().map(|_| AtomicU64::new(0)).collect())
    }

    /// Adds the share that `sectors` have in the large files.
    pub(super) fn add(&self, list: &FileList, sectors: &Range<u64>, checks: &[Check]) {
        for id in list.files_in(sectors).filter(|&id| !list[id].is_packed()) {
            let (own, part) = (list[id].sectors(), overlap(&list[id].sectors(), sectors));
            let shares = checks[within(&part, sectors.start)].iter().zip(part.start - own.start..);
            let sum = shares.fold(0, |sum, (check, index)| sum ^ digest_share(index, check.crc()));
            self.0[id.index()].fetch_xor(sum, Relaxed);
        }
    }

    pub(super) fn get(&self, id: EntryId) -> u64 {
        self.0[id.index()].load(Relaxed)
    }
}

/// An error that lists its first causes, one to a line.
pub(super) fn listing(kind: ErrorKind, headline: &str, lines: &[String], advice: &str) -> Error {
    const SHOWN: usize = 20;
    let mut message = format!("{headline}:\n");
    lines.iter().take(SHOWN).for_each(|line| message += &format!("  {line}\n"));
    if lines.len() > SHOWN {
        message += &format!("  and {} more\n", lines.len() - SHOWN);
    }
    Error::new(kind, message + advice)
}

/// Writes the sidecar of `tree` into `medium`, and gives the files their digests.
/// Unreadable sectors are an error of the kind `on_bad_sector`.
pub(super) fn encode(
    job: &Job,
    root: &Root,
    tree: &mut Tree,
    redundancy: Redundancy,
    medium: &Medium,
    on_bad_sector: ErrorKind,
) -> Result<Geometry> {
    if !tree.closed.is_empty() {
        return Err(cannot_read(root, tree));
    }
    let writer = Writer::new(medium, &tree.list, redundancy)?;
    // One group's parity is written while the next is computed, or the index is.
    let (to_writer, filled) = crossbeam::channel::bounded::<Parity>(0);
    let (to_sweep, emptied) = crossbeam::channel::unbounded();
    std::thread::scope(|scope| {
        let writing = scope.spawn(|| {
            filled.into_iter().try_for_each(|mut parity| {
                writer.put_parity(&mut parity).map(|()| _ = to_sweep.send(parity))
            })
        });
        let exchange = move |parity| {
            let stopped = |_| Error::at(ErrorKind::Io, medium.path(), "it could not be written");
            to_writer.send(parity).map_err(stopped).map(|()| emptied.try_recv().ok())
        };
        let encoding =
            sweep(job, root, tree, &writer, on_bad_sector, exchange).and_then(|digests| {
                let files =
                    Vec::from_iter(tree.list.ids().filter(|&id| tree.list[id].kind.has_data()));
                files.par_iter().try_for_each(|&id| tree.ensure_unchanged(root, id, true))?;
                files.into_iter().for_each(|id| tree.list[id].digest = digests.get(id));
                writer.finish(&tree.list, &job.checker, &job.code)
            });
        writing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(encoding)
    })?;
    Ok(writer.geometry)
}

/// Writes every check. `exchange` takes the parity of a group, and may give back a used buffer.
fn sweep(
    job: &Job,
    root: &Root,
    tree: &Tree,
    writer: &Writer,
    on_bad_sector: ErrorKind,
    exchange: impl Fn(Parity) -> Result<Option<Parity>>,
) -> Result<Digests> {
    let (list, layout) = (&tree.list, writer.geometry.data);
    let space = Space::new(job, root, list, |id| Some(list.path(id)));
    let (digests, nothing) = (Digests::new(list), SectorSet::default());
    let meter = job.meter(Stage::Encoding, layout.sectors * SECTOR_BYTES);
    let bad_sector = |id: EntryId, bytes: Range<u64>| {
        let (path, Range { start, end }) = (root.shown(&list.path(id)), bytes);
        let error = Error::at(on_bad_sector, &path, format!("bytes {start}..{end} are unreadable"));
        error.advise("no sidecar was written")
    };
    let load = |sectors: Range<u64>, run: &mut Run| {
        job.proceed()?;
        let loaded = space.load(&sectors, run, &nothing);
        if let Some((id, _)) = loaded.closed.first() {
            return tree.ensure_unchanged(root, *id, false).and(Err(cannot_read(root, tree)));
        }
        loaded
            .digests
            .iter()
            .for_each(|&(id, digest)| digests.0[id.index()].store(digest, Relaxed));
        loaded
            .unreadable
            .into_iter()
            .next()
            .map_or(Ok(()), |(id, bytes)| Err(bad_sector(id, bytes)))
    };
    let done = |sectors: Range<u64>, run: &Run, checks: &[Check]| {
        if run.failed() {
            list.files_in(&sectors).try_for_each(|id| tree.ensure_unchanged(root, id, true))?;
            let problem = "it could not be read to the end; try --no-mmap to find the sector";
            return Err(Error::at(ErrorKind::Io, &root.shown(&list.path(EntryId::ROOT)), problem));
        }
        digests.add(list, &sectors, checks);
        writer.put_checks(sectors.start, checks)?;
        meter.advance(checks.len() as u64 * SECTOR_BYTES)
    };

    let (mut sweep, mut spare) = (Sweep::new(layout, &job.code)?, None);
    for group in 0..layout.groups {
        let mut parity = spare.map_or_else(|| Parity::new(layout), Ok)?;
        parity.group = group;
        sweep.all(&mut parity, &job.checker, &load, &done)?;
        parity.lines().try_for_each(|(first, _, checks)| {
            writer.put_checks(writer.geometry.parity_record(first), checks)
        })?;
        spare = exchange(parity)?;
    }
    Ok(digests)
}

/// Names every entry that cannot be opened, so that one run shows them all.
fn cannot_read(root: &Root, tree: &Tree) -> Error {
    let files = tree.list.ids().filter(|&id| tree.list[id].size > 0);
    let closed = files.filter_map(|id| root.open(&tree.list.path(id), Access::Read).err());
    let mut lines = Vec::from_iter(closed.map(|error| error.to_string()));
    lines.extend(tree.closed.values().map(Error::to_string));
    lines.sort();
    let headline = format!("{} cannot be protected as a whole", escape(root.shown("".as_ref())));
    listing(
        ErrorKind::Io,
        &headline,
        &lines,
        "No sidecar was written. Make these readable, or --exclude them.",
    )
}
