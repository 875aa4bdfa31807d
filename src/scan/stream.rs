//! One pass over a stream, which holds it against the sidecar of a single file.

use std::io::Read;
use std::path::Path;

use super::damage::{Damage, Mark};
use super::sector_state::{Look, SectorState};
use super::sidecar::{SidecarDamage, scan_sidecar};
use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, Checker};
use crate::error::{Doing, Result};
use crate::job::{Job, Stage};
use crate::sidecar::{EntryId, Sidecar, digest_share};
use crate::units::{Bytes, FileSector, SECTOR_BYTES, Slot, UnitRange};

/// So many sectors are read at a time.
const CHUNK_SECTORS: u64 = 256;

#[derive(Default)]
pub(crate) struct ScannedStream {
    pub(crate) damage: Damage,
    pub(crate) sidecar_damage: SidecarDamage,
    pub(crate) size: Bytes,
    /// The digest that its sectors have, if every one without a check is right.
    digest: u64,
}

/// Reads `reader` to its end, and then all of the sidecar.
pub(crate) fn scan_stream(
    job: &Job,
    sidecar: &Sidecar,
    reader: &mut dyn Read,
) -> Result<ScannedStream> {
    let name = Path::new("the input");
    let entry = &sidecar.list[EntryId::ROOT];
    let meter = job.meter(Stage::Checking, entry.size);
    let mut scanned = ScannedStream::default();
    let mut chunk = Vec::new();
    for indices in FileSector::first(entry.indices()).chunks(CHUNK_SECTORS) {
        let wanted = (entry.size - indices.start.offset()).min(Bytes::of_sectors(CHUNK_SECTORS));
        chunk.clear();
        reader.take(wanted.get()).read_to_end(&mut chunk).doing("read", name)?;
        scanned.size += Bytes::of(&chunk);
        chunk.resize(wanted.next_multiple_of(SECTOR_BYTES).to_usize(), 0);
        for (content, index) in chunk.as_chunks().0.iter().zip(indices.iter()) {
            scanned.add(sidecar, &job.checker, index, content);
        }
        meter.advance(wanted)?;
    }
    scanned.size += excess(job, reader, name)?;

    // Where the sidecar has lost its checks, the digest of the whole file still proves it right.
    if scanned.digest ^ entry.digest_of_holes(job.checker.blank().crc()) == entry.digest {
        for sector in scanned.damage.marked(Mark::Unchecked).clone().iter() {
            scanned.damage.vouch_for(sector);
        }
    }

    let meter = job.meter(Stage::Checking, sidecar.bytes());
    let all_slots = [Slot::first(sidecar.slots())];
    scan_sidecar(job, sidecar, &all_slots, &meter, &mut scanned.sidecar_damage)?;
    Ok(scanned)
}

/// How many bytes are left. Zeros alone do not count, since a disc or a tape reads back with blank
/// blocks after its end.
fn excess(job: &Job, reader: &mut dyn Read, name: &Path) -> Result<Bytes> {
    let mut count = Bytes::ZERO;
    let mut is_padding = true;
    let mut chunk = Vec::new();
    loop {
        chunk.clear();
        let most = Bytes::of_sectors(CHUNK_SECTORS).get();
        reader.take(most).read_to_end(&mut chunk).doing("read", name)?;
        job.check_cancelled()?;
        if chunk.is_empty() {
            return Ok(if is_padding { Bytes::ZERO } else { count });
        }
        count += Bytes::of(&chunk);
        is_padding &= chunk.iter().all(|&byte| byte == 0);
    }
}

impl ScannedStream {
    fn add(&mut self, sidecar: &Sidecar, checker: &Checker, index: FileSector, content: &Sector) {
        let entry = &sidecar.list[EntryId::ROOT];
        let Some(sector) = entry.sector_at(index) else {
            if *content != BLANK {
                self.damage.note_filled_holes(EntryId::ROOT, [index]);
            }
            return;
        };
        let check = sidecar.check(sector);
        let crc = check.map_or_else(|| checker.crc(content), |check| check.crc());
        self.digest ^= digest_share(index, crc);
        if entry.is_packed() {
            let digest = digest_share(FileSector(0), checker.crc(content));
            self.damage.note_digest_of_small_file(&sidecar.list, EntryId::ROOT, digest);
        }
        let mut state = SectorState::of(content, check.as_ref(), checker);
        // No sector can be looked for at another offset, so none is known to be unrelated.
        if let SectorState::Erased { look, .. } | SectorState::ShouldBeBlank(look) = &mut state
            && *look == Look::Unrelated
        {
            *look = Look::PartlyRight;
        }
        self.damage.note_sector(&sidecar.list, sector, state);
    }
}
