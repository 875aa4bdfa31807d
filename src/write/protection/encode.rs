//! Writing the checks and the parity of one segment, in one pass over its data.

use std::ops::Range;

use crossbeam_channel::{Receiver, bounded};

use crate::codes::sector::Check;
use crate::error::{Error, ErrorKind, Result};
use crate::job::Job;
use crate::sidecar::{Checking, Deliver, Done, Header, Load, Parity, SegmentWriter, Sweep};
use crate::storage::SectorBuffer;

/// Less parity than this, 1 MiB, is not worth a thread of its own to write it.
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

/// Writes the checks and the parity of the sectors that `load` gives, and shows `done` each buffer
/// with its checks.
///
/// `metadata` is called when all sectors have been read, since a file list has their digests.
pub(super) fn write_segment(
    job: &Job,
    writer: &SegmentWriter,
    load: Load,
    done: Done,
    metadata: impl FnOnce() -> Result<SegmentMetadata>,
) -> Result<()> {
    let finish_pages = || {
        let SegmentMetadata { header, list_bytes } = metadata()?;
        writer.finish(&header, &list_bytes, &job.checker, &job.code)
    };
    if writer.geometry.data.parity_sectors() < FEW_PARITY_SECTORS {
        encode(job, writer, load, done, &mut |mut parity| writer.put_parity(&mut parity))?;
        return finish_pages();
    }
    // A thread writes the parity of one group while the next is begun, or the pages are finished.
    let (sender, receiver) = bounded::<Parity>(0);
    std::thread::scope(|scope| {
        let writing_thread = scope.spawn(|| write_parity(writer, receiver));
        let mut send_parity = move |parity| {
            let stopped = |_| Error::new(ErrorKind::Io, "the parity could not be written");
            sender.send(parity).map_err(stopped)
        };
        let encoded = encode(job, writer, load, done, &mut send_parity);
        // This closes the channel, which ends the thread.
        drop(send_parity);
        let finished = encoded.and_then(|()| finish_pages());
        // An error of the thread goes first. It is the cause of a send that failed.
        match writing_thread.join() {
            Ok(written) => written?,
            Err(panic) => std::panic::resume_unwind(panic),
        }
        finished
    })
}

fn write_parity(writer: &SegmentWriter, groups: Receiver<Parity>) -> Result<()> {
    for mut parity in groups {
        writer.put_parity(&mut parity)?;
    }
    Ok(())
}

/// Writes the checks of the data and of the parity, and leaves the parity itself to `deliver`.
fn encode(
    job: &Job,
    writer: &SegmentWriter,
    load: Load,
    done: Done,
    deliver: Deliver,
) -> Result<()> {
    let write_checks = |sectors: Range<u64>, buffer: &SectorBuffer, checks: &[Check]| {
        done(sectors.clone(), buffer, checks)?;
        writer.put_checks(sectors.start, checks)
    };
    let sweep = Sweep {
        layout: writer.geometry.data,
        code: &job.code,
        load,
        checking: Checking::Computed(&job.checker, &write_checks as Done),
    };
    sweep.groups(&mut |parity| {
        for (first, checks) in parity.checks() {
            writer.put_checks(writer.geometry.parity_record(first), &checks)?;
        }
        deliver(parity)
    })
}
