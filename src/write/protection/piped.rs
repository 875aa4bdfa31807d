//! Protecting a stream of unknown length, as a row of segments.
//!
//! The layout of a segment follows from its length, so each is held in memory until that is known.

use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use super::encode::{SegmentData, SegmentMetadata, write_segment};
use super::listing::wait_for_the_clock;
use crate::codes::erasure::{SECTOR, Sector};
use crate::codes::sector::Check;
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::job::{Job, Meter, Stage, lock};
use crate::sidecar::{
    Catalog, Entry, EntryId, FileList, Geometry, Header, Layout, MOST_SECTORS, MOST_SEGMENTS,
    Redundancy, SHORTEST_BLOCK_SLOTS, Scale, SectorSource, SegmentWriter, Segments, digest_share,
    version,
};
use crate::storage::{Buffer, Kind, Medium, Name, SectorBuffer, Time, name_bytes};
use crate::units::{Bytes, FileSector, Generation, SectorNumber, Slot, UnitRange, within};

/// The stream is read, stored and reported in pieces of this size.
const PIECE_BYTES: usize = 1 << 20;
/// A stream has no mode of its own, so it is recorded as private.
const MODE_OF_A_STREAM: u16 = 0o600;

/// The file that the bytes of a stream are stored in.
#[derive(Clone, Copy)]
struct StoredCopy<'a> {
    medium: &'a Medium,
    /// The path that it is to have once it is published.
    path: &'a Path,
}

/// Writes the sidecar of all that `reader` gives into `sidecar`. If there is a `copy`, the bytes
/// themselves go into its medium, which is to be published under its path.
pub(crate) fn protect_stream(
    job: &Job,
    reader: &mut dyn Read,
    copy: Option<(&Medium, &Path)>,
    sidecar: &Medium,
    redundancy: Redundancy,
) -> Result<(Catalog, FileList)> {
    let copy = copy.map(|(medium, path)| StoredCopy { medium, path });
    let mut catalog = empty_catalog(redundancy);
    let mut buffer = Buffer::new(Scale::current().stream_segment)?;
    let mut input = Input {
        reader,
        copy,
        meter: job.meter(Stage::Encoding, Bytes::ZERO),
        total_bytes: Bytes::ZERO,
    };
    let mut digest = 0;
    loop {
        let byte_count = input.fill(buffer.as_flattened_mut())?;
        if byte_count > 0 {
            let sectors = &buffer[..byte_count.div_ceil(SECTOR)];
            digest ^= add_segment(job, &mut catalog, sectors, sidecar)?;
        }
        let has_ended = byte_count < buffer.len() * SECTOR;
        if has_ended {
            break;
        }
    }
    let list = list_of_stream(job, copy, input.total_bytes, digest)?;
    catalog.changes = list.encode_changes(&FileList::default());
    write_head_and_tail(job, &catalog, sidecar)?;
    Ok((catalog, list))
}

fn empty_catalog(redundancy: Redundancy) -> Catalog {
    Catalog {
        generation: Generation::FRESH.next(),
        redundancy,
        head_room: SHORTEST_BLOCK_SLOTS,
        segments: Segments::default(),
        redo_block: None,
        changes: Vec::new(),
    }
}

/// The stream, which is stored as it is read.
struct Input<'a> {
    reader: &'a mut dyn Read,
    copy: Option<StoredCopy<'a>>,
    meter: Meter<'a>,
    /// How much has been read so far.
    total_bytes: Bytes,
}

impl Input<'_> {
    /// Says how many bytes it has read. They are fewer than `buffer` takes only at the end of the
    /// stream, and the last sector is then padded with zeros.
    fn fill(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let mut filled_bytes = 0;
        for piece in buffer.chunks_mut(PIECE_BYTES) {
            let count = read_fully(self.reader, piece).doing("read", Path::new("the input"))?;
            if let Some(copy) = self.copy {
                copy.medium.write_through(&piece[..count], self.total_bytes)?;
            }
            self.total_bytes += Bytes::from_usize(count);
            filled_bytes += count;
            self.meter.advance(Bytes::from_usize(count))?;
            if count < piece.len() {
                piece[count..].fill(0);
                break;
            }
        }
        Ok(filled_bytes)
    }
}

/// Reads until `buffer` is full or the stream has ended, and says how many bytes that were.
fn read_fully(reader: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled_bytes = 0;
    while filled_bytes < buffer.len() {
        match reader.read(&mut buffer[filled_bytes..]) {
            Ok(0) => break,
            Ok(count) => filled_bytes += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled_bytes)
}

/// Writes a segment for the next `sectors` of the stream, and adds it to `catalog`. The result is
/// the share of those sectors in the digest of the stream.
fn add_segment(
    job: &Job,
    catalog: &mut Catalog,
    sectors: &[Sector],
    sidecar: &Medium,
) -> Result<u64> {
    // The stream is the only file and has no holes, so its indices run on through the segments.
    let first_index = FileSector(catalog.segments.sectors());
    let geometry = geometry_of_next_segment(catalog, sectors.len() as u64)?;
    let writer = SegmentWriter::new(sidecar, geometry)?;
    // All segments of a stream have the id of the first.
    let id = match catalog.segments.iter().next() {
        Some(first_segment) => first_segment.header.id,
        None => job.checker.crc(sectors.as_flattened()),
    };
    let header = Header::of_segment(version::needed_for_parity(catalog.redundancy), geometry, id);
    let share = Mutex::new(0);
    let on_checks = |in_segment: &Range<SectorNumber>, checks: &[Check]| {
        let mut sum = 0;
        for (sector, check) in in_segment.get().zip(checks) {
            sum ^= digest_share(first_index + sector, check.crc());
        }
        *lock(&share) ^= sum;
        Ok(())
    };
    let source = &InMemory { job, sectors };
    let data = SegmentData { source, first_sector: SectorNumber(0), on_checks: &on_checks };
    write_segment(job, &writer, data, || Ok(SegmentMetadata::without_list(header)))?;
    catalog.segments.push(header);
    Ok(*lock(&share))
}

/// The sectors of one segment. They have counted as progress when they were read.
struct InMemory<'a> {
    job: &'a Job<'a>,
    sectors: &'a [Sector],
}

impl SectorSource for InMemory<'_> {
    fn is_cached(&self, _: SectorNumber) -> bool {
        true
    }

    fn load(&self, sectors: &Range<SectorNumber>, buffer: &mut SectorBuffer) -> Result<()> {
        let sectors = &self.sectors[within(sectors, SectorNumber(0))];
        buffer.sectors_to_fill(0..sectors.len()).copy_from_slice(sectors);
        Ok(())
    }

    fn advance(&self, _: Bytes) -> Result<()> {
        self.job.check_cancelled()
    }
}

fn geometry_of_next_segment(catalog: &Catalog, sector_count: u64) -> Result<Geometry> {
    let Catalog { segments, redundancy, .. } = catalog;
    let sectors_before = segments.sectors();
    if sectors_before + sector_count > MOST_SECTORS || segments.iter().len() >= MOST_SEGMENTS {
        return Err(Error::new(ErrorKind::Refused, "the input has more than 256 TiB"));
    }
    let layout = if sectors_before == 0 {
        Layout::new(sector_count, *redundancy)
    } else {
        // A short last segment gets enough parity to be as safe as the others.
        Layout::covering(sector_count, *redundancy, 0)
    };
    Ok(Geometry::new(layout, *redundancy, 0).at(catalog.tail()))
}

/// A list whose one entry is the stream. If that is not stored, it has no name and no time. It is
/// then recorded as a device, whose name and time do not count either.
fn list_of_stream(
    job: &Job,
    copy: Option<StoredCopy>,
    size: Bytes,
    digest: u64,
) -> Result<FileList> {
    let mut entry = Entry {
        parent: EntryId::ROOT,
        name: Default::default(),
        kind: Kind::Device,
        mode: MODE_OF_A_STREAM,
        modified: Time::default(),
        size,
        digest,
        target: Default::default(),
        extents: None,
        address: Bytes::ZERO,
        is_later_name: false,
    };
    if let Some(copy) = copy {
        // A network file system gives the file its last time only when it writes it out.
        copy.medium.sync()?;
        entry.kind = Kind::File;
        entry.modified = copy.medium.stat()?.modified;
        entry.name = Name::from(name_bytes(copy.path.file_name().unwrap_or_default()));
        wait_for_the_clock(job, std::iter::once(entry.modified))?;
    }
    let mut list = FileList::default();
    list.entries.push(entry);
    list.settle().map_err(|problem| Error::new(ErrorKind::Refused, problem))?;
    Ok(list)
}

/// Writes the catalog at both ends of the sidecar.
fn write_head_and_tail(job: &Job, catalog: &Catalog, sidecar: &Medium) -> Result<()> {
    for origin in [Slot(0), catalog.tail()] {
        let block = catalog.block(origin, &job.checker, &job.code);
        sidecar.write(block.pages.as_flattened(), block.first_slot().offset())?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stream_may_have_the_most_sectors_and_no_more() {
        let catalog = empty_catalog(Redundancy::default());
        assert!(geometry_of_next_segment(&catalog, MOST_SECTORS).is_ok());
        assert!(geometry_of_next_segment(&catalog, MOST_SECTORS + 1).is_err());
    }
}
