//! Writing the checks and the parity of one segment, in one pass over its data.

use std::thread::Builder;

use crossbeam_channel::{Receiver, bounded};

use crate::error::{Error, ErrorKind, Result};
use crate::job::{Job, cannot_start_threads};
use crate::sidecar::{
    Encoding, Header, OnChecks, Parity, STRIPES_AT_A_TIME, SectorSource, SegmentWriter, Sweep,
};
use crate::storage::SpentMappings;
use crate::units::SectorNumber;

/// Less parity than this, 1 MiB, is not worth threads of its own to write it.
const FEW_PARITY_SECTORS: u64 = 256;

/// What the pages of a segment hold besides the checks.
pub(super) struct SegmentMetadata {
    pub(super) header: Header,
    /// The encoded file list. Only the base segment has one.
    pub(super) list_bytes: Vec<u8>,
}

impl SegmentMetadata {
    pub(super) fn without_list(header: Header) -> Self {
        Self { header, list_bytes: Vec::new() }
    }
}

/// The data of a segment.
pub(super) struct SegmentData<'a> {
    pub(super) source: &'a dyn SectorSource,
    /// What the source calls the first sector of the segment.
    pub(super) first_sector: SectorNumber,
    pub(super) on_checks: OnChecks<'a>,
}

/// Writes the checks and the parity of `data`. Gives the mappings of its last band.
///
/// `metadata` is called when all sectors have been read, since a file list has their digests.
pub(super) fn write_segment(
    job: &Job,
    writer: &SegmentWriter,
    data: SegmentData,
    metadata: impl FnOnce() -> Result<SegmentMetadata>,
) -> Result<SpentMappings> {
    let SegmentData { source, first_sector, on_checks } = data;
    let layout = writer.geometry.data;
    let sweep = Sweep { layout, first_sector, code: &job.code, source };
    let encode_and_finish = |put_parity: &(dyn Fn(Parity) -> Result<()> + Sync)| {
        let encoding = Encoding {
            checker: &job.checker,
            on_checks: &|sectors, checks| {
                on_checks(sectors, checks)?;
                writer.put_checks(sectors.start - first_sector, checks)
            },
            on_parity: &|parity| {
                writer.put_checks_of_parity(&parity)?;
                put_parity(parity)
            },
            stripes_at_a_time: STRIPES_AT_A_TIME,
        };
        let mappings = sweep.encode(0..layout.groups, encoding)?;
        let SegmentMetadata { header, list_bytes } = metadata()?;
        writer.finish(&header, list_bytes, &job.checker, &job.code)?;
        Ok(mappings)
    };
    if layout.parity_sectors() < FEW_PARITY_SECTORS {
        return encode_and_finish(&|parity| writer.put_parity(&parity));
    }
    with_writing_threads(writer, encode_and_finish)
}

/// Runs `work`, which hands parity to other threads and goes on while they write it. It has to wait
/// if all of them are busy, and that bounds the memory.
fn with_writing_threads<T>(
    writer: &SegmentWriter,
    work: impl FnOnce(&(dyn Fn(Parity) -> Result<()> + Sync)) -> Result<T>,
) -> Result<T> {
    let (sender, receiver) = bounded::<Parity>(0);
    // An early return drops `sender` too, which ends the threads that have started.
    std::thread::scope(move |scope| {
        let mut threads = Vec::new();
        for receiver in std::iter::repeat_n(receiver, writer.useful_threads()) {
            let thread = Builder::new().spawn_scoped(scope, || write_parity(writer, receiver));
            threads.push(thread.map_err(cannot_start_threads)?);
        }
        let stopped = |_| Error::new(ErrorKind::Io, "the parity could not be written");
        let worked = work(&|parity| sender.send(parity).map_err(stopped));
        // This closes the channel, which ends the threads.
        drop(sender);
        // An error of a thread goes first. It is the cause of a send that failed.
        for thread in threads {
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        }
        worked
    })
}

fn write_parity(writer: &SegmentWriter, receiver: Receiver<Parity>) -> Result<()> {
    for parity in receiver {
        writer.put_parity(&parity)?;
        // This gives its buffer back before the sync, so that the next stripes can use it.
        drop(parity);
        writer.sync_early()?;
    }
    Ok(())
}
