//! Writing a quick update: a new segment, and new parity for the groups that lose a file.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Mutex, OnceLock};

use super::encode::{SegmentData, SegmentMetadata, write_segment};
use super::growth_plan::{GrowthPlan, KeptSegment};
use super::listing::Listing;
use super::reading::{FileDigest, ListingReader, PresentData};
use super::relocate::copy_segment;
use crate::codes::sector::Check;
use crate::error::Result;
use crate::job::lock;
use crate::sidecar::{Commit, Encoding, EntryId, Patcher, Segment, Sidecar, Sweep};
use crate::storage::Medium;
use crate::units::{SectorNumber, UnitRange, relative_to};
use crate::workspace::PresentId;

/// Writes what a new catalog will name, and nothing that the catalog in force needs.
pub(crate) struct GrowthWriter<'a> {
    pub(crate) present_data: PresentData<'a>,
    pub(crate) sidecar: &'a Sidecar<'a>,
    pub(crate) growth_plan: &'a GrowthPlan,
}

/// The large files that were taken for unchanged, but have a sector that differs from its check.
#[must_use = "the new parity has their damage in it, so it must not be put in force"]
pub(crate) struct Unconfirmed {
    pub(crate) files: Vec<PresentId>,
}

/// What the reading has shown about the files.
#[derive(Default)]
struct Findings {
    /// Of the files that were read whole.
    digests: Vec<FileDigest>,
    /// The large files with a sector that differs from its stored check.
    differing_files: BTreeSet<EntryId>,
}

/// What the reading of one group has shown.
struct GroupFindings<'a> {
    of_files: &'a mut Findings,
    /// The sectors that get a new check, each with that check.
    new_checks: Vec<(SectorNumber, Check)>,
}

impl<'a> GrowthWriter<'a> {
    /// Starts the commit in place, or else in `draft`, to which the kept segments are then copied.
    pub(crate) fn begin(&self, draft: Option<&'a Medium>) -> Result<Commit<'a>> {
        let catalog = &self.growth_plan.catalog;
        let Some(draft) = draft else { return Commit::in_place(self.sidecar, catalog) };
        for kept in &self.growth_plan.kept {
            copy_segment(self.present_data.job, self.sidecar, kept, draft)?;
        }
        Ok(Commit::in_draft(self.sidecar, draft, catalog))
    }

    /// Writes the new segment and the new parity into `commit`.
    ///
    /// Each file that is read whole gets the digest that it has now, for the caller to compare. A
    /// large file in a kept segment is read only in part, so its sectors are compared instead.
    pub(crate) fn write(&self, commit: &mut Commit, listing: &mut Listing) -> Result<Unconfirmed> {
        let mut reader =
            ListingReader::new(self.present_data, listing, self.growth_plan.sectors_to_read());
        let mut findings = Findings::default();
        if let Some(segment) = &self.growth_plan.added {
            findings.digests = self.write_added_segment(commit, &reader, segment)?;
        }
        // A file that is all holes lies in no segment.
        let list = reader.list();
        let all_holes = Vec::from_iter(list.ids().filter(|&id| list[id].lacks_digest()));
        findings.digests.extend(reader.digests_if_unchanged(&all_holes)?);

        reader.stop_reading_ahead();
        for kept in &self.growth_plan.kept {
            for &group in &kept.groups_to_patch {
                self.patch_group(commit, &reader, kept, group, &mut findings)?;
            }
        }
        drop(reader);

        for FileDigest { id, digest } in findings.digests {
            listing.list[id].digest = digest;
        }
        listing.list.complete_links();
        // Any of the names of a file may be the one that was taken for unchanged.
        let names = findings.differing_files.iter().flat_map(|&id| listing.list.names_from(id));
        let files = names.map(|id| listing.files[id.index()]).collect();
        Ok(Unconfirmed { files })
    }

    /// The result has the digests of the files in the segment.
    fn write_added_segment(
        &self,
        commit: &mut Commit,
        reader: &ListingReader,
        segment: &Segment,
    ) -> Result<Vec<FileDigest>> {
        let data = SegmentData {
            source: reader,
            first_sector: segment.first,
            on_checks: &|sectors, checks| reader.add_to_digests(sectors, checks),
        };
        let writer = commit.add_segment(*segment.geometry())?;
        let metadata = SegmentMetadata::without_list(segment.header);
        write_segment(self.present_data.job, &writer, data, || Ok(metadata))?;
        reader.digests_if_unchanged(&Vec::from_iter(reader.list().files_in(&segment.sectors())))
    }

    /// Encodes a group again, with zeros in place of the files that have left it.
    fn patch_group(
        &self,
        commit: &mut Commit,
        reader: &ListingReader,
        kept: &KeptSegment,
        group: u64,
        findings: &mut Findings,
    ) -> Result<()> {
        let job = self.present_data.job;
        let segment = &kept.new;
        let findings = Mutex::new(GroupFindings { of_files: findings, new_checks: Vec::new() });
        let on_checks = |sectors: &Range<SectorNumber>, fresh_checks: &[Check]| {
            let stored_checks =
                self.sidecar.checks(kept.old.global(&relative_to(sectors, segment.first)));
            note_small_files(reader, sectors, &mut lock(&findings).of_files.digests);
            for ((sector, stored), &fresh) in sectors.iter().zip(stored_checks).zip(fresh_checks) {
                if stored != Some(fresh) {
                    let owner = reader.list().large_file_at(sector);
                    lock(&findings).note_other_check(sector, owner, stored, fresh);
                }
            }
            Ok(())
        };
        let of_group = OnceLock::new();
        let on_parity = |parity| {
            of_group.get_or_init(|| parity);
            Ok(())
        };
        let stripes_at_a_time = segment.layout().width;
        let encoding = Encoding {
            checker: &job.checker,
            on_checks: &on_checks,
            on_parity: &on_parity,
            stripes_at_a_time,
        };
        Sweep::of_segment(segment, &job.code, reader).encode(group..group + 1, encoding)?;
        let parity = of_group.get().expect("a sweep delivers all of its stripes");
        let mut patcher = Patcher { commit, old: &kept.old.header, segment };
        patcher.replace_group(parity, &lock(&findings).new_checks)
    }
}

/// A small file is always read whole, so each one in `sectors` has its digest.
fn note_small_files(
    reader: &ListingReader,
    sectors: &Range<SectorNumber>,
    digests: &mut Vec<FileDigest>,
) {
    let list = reader.list();
    for id in list.files_in(sectors) {
        if list[id].is_packed() {
            digests.push(reader.digest_of(id));
        }
    }
}

impl GroupFindings<'_> {
    /// Takes note of a sector whose `fresh` check is not the `stored` one. `owner` is the large file
    /// that the sector belongs to, if any.
    fn note_other_check(
        &mut self,
        sector: SectorNumber,
        owner: Option<EntryId>,
        stored: Option<Check>,
        fresh: Check,
    ) {
        match owner {
            // The file stays in the segment, so the sector should be as it was.
            Some(id) if stored.is_some() => {
                self.of_files.differing_files.insert(id);
            }
            // The check was lost, or a file has left the sector, or it has small files. Those are
            // confirmed by their digests.
            _ => self.new_checks.push((sector, fresh)),
        }
    }
}
