//! Protecting a stream of unknown length, as a row of segments.

use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use super::encode::write_segment;
use super::listing::wait_for_the_clock;
use crate::codes::erasure::Sector;
use crate::codes::sector::Check;
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::job::{Job, Stage, held};
use crate::sidecar::{
    Catalog, Entry, EntryId, FileList, Geometry, Header, Layout, MOST_SEGMENTS, SECTOR_BYTES,
    SHORTEST_BLOCK_SLOTS, Scale, VERSION, Writer, digest_share, within,
};
use crate::storage::{Buffer, Kind, Medium, SectorBuffer, name_bytes};

/// Writes the sidecar of all that `reader` gives into `medium`, and the bytes themselves into the
/// `copy`, which is to have this name.
pub(crate) fn protect_stream(
    job: &Job,
    reader: &mut dyn Read,
    copy: Option<(&Medium, &Path)>,
    medium: &Medium,
) -> Result<(Catalog, FileList)> {
    let (redundancy, segments, changes) = (job.options.redundancy, Default::default(), Vec::new());
    let mut catalog = Catalog {
        generation: 1,
        redundancy,
        head_room: SHORTEST_BLOCK_SLOTS,
        segments,
        redo_block: None,
        changes,
    };
    // Each segment is held in memory, since its layout follows its length.
    let segment_sectors = Scale::current().stream_segment;
    let (mut buffer, meter) = (Buffer::new(segment_sectors)?, job.meter(Stage::Encoding, 0));
    let (mut size, mut digest) = (0, 0);
    while catalog.segments.sectors() == (catalog.segments.iter().len() * segment_sectors) as u64 {
        let (bytes, mut length) = (buffer.as_flattened_mut(), 0);
        for piece in bytes.chunks_mut(1 << 20) {
            let count = read_fully(reader, piece).doing("read", Path::new("the input"))?;
            copy.map_or(Ok(()), |(copy, _)| copy.write_through(&piece[..count], size))?;
            (size, length) = (size + count as u64, length + count);
            meter.advance(count as u64)?;
            if count < piece.len() {
                piece[count..].fill(0);
                break;
            }
        }
        if length == 0 {
            break;
        }
        digest ^= add_segment(
            job,
            &mut catalog,
            &buffer[..length.div_ceil(SECTOR_BYTES as usize)],
            medium,
        )?;
        if length < segment_sectors * SECTOR_BYTES as usize {
            break;
        }
    }
    let list = list(job, copy, size, digest)?;
    catalog.changes = list.encode_changes(&FileList::default());
    for origin in [0, catalog.tail()] {
        let note = catalog.block(origin, &job.checker, &job.code);
        medium.write(note.pages.as_flattened(), note.first_slot().offset())?;
    }
    Ok((catalog, list))
}

/// Gives fewer bytes than `buffer` has only at the end.
fn read_fully(reader: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut done = 0;
    while done < buffer.len() {
        match reader.read(&mut buffer[done..]) {
            Ok(0) => break,
            Ok(count) => done += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(done)
}

/// Gives the share of the sectors in the digest.
fn add_segment(
    job: &Job,
    catalog: &mut Catalog,
    sectors: &[Sector],
    medium: &Medium,
) -> Result<u64> {
    let (count, first) = (sectors.len() as u64, catalog.segments.sectors());
    if first + count > crate::sidecar::MOST_SECTORS
        || catalog.segments.iter().len() >= MOST_SEGMENTS
    {
        return Err(Error::new(ErrorKind::Refused, "the input has more than 256 TiB"));
    }
    // A short last segment gets enough parity to be as safe as the others.
    let layout = if first == 0 {
        Layout::new(count, catalog.redundancy)
    } else {
        Layout::covering(count, catalog.redundancy, 0)
    };
    let writer =
        Writer::new(medium, Geometry::new(layout, catalog.redundancy, 0).at(catalog.tail()))?;
    let id = catalog
        .segments
        .iter()
        .next()
        .map_or_else(|| job.checker.crc(sectors.as_flattened()), |first| first.header.id);
    let (header, digest) =
        (Header::of_segment(VERSION, writer.geometry, id), std::sync::Mutex::new(0));
    let load = |own: Range<u64>, run: &mut SectorBuffer| {
        let bytes = sectors[within(&own, 0)].as_flattened();
        run.copies()[..bytes.len()].copy_from_slice(bytes);
        job.proceed()
    };
    let done = |own: Range<u64>, _: &SectorBuffer, checks: &[Check]| {
        *held(&digest) ^=
            own.zip(checks).fold(0, |sum, (at, check)| sum ^ digest_share(first + at, check.crc()));
        Ok(())
    };
    write_segment(job, &writer, &load, &done, || Ok((header, Vec::new())))?;
    catalog.segments.push(header);
    Ok(*held(&digest))
}

/// A stream that is not stored has no name and no time, as a device has none that would count.
fn list(job: &Job, copy: Option<(&Medium, &Path)>, size: u64, digest: u64) -> Result<FileList> {
    let (parent, name, modified, target) =
        (EntryId::ROOT, Box::default(), Default::default(), Box::default());
    let mut root = Entry {
        parent,
        name,
        kind: Kind::Device,
        mode: 0o600,
        modified,
        size,
        digest,
        target,
        extents: None,
        address: 0,
    };
    if let Some((copy, path)) = copy {
        copy.sync()?;
        (root.kind, root.modified) = (Kind::File, copy.stat()?.modified);
        root.name = name_bytes(path.file_name().unwrap_or_default()).into();
        wait_for_the_clock(job, [root.modified].into_iter())?;
    }
    let mut list = FileList::default();
    list.entries.push(root);
    list.settle().map_err(|problem| Error::new(ErrorKind::Refused, problem)).map(|()| list)
}
