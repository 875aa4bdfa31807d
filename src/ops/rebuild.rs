//! The proven content of any sector: corrected, found elsewhere, or computed from parity.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Mutex;

use rayon::prelude::*;

use super::Stage;
use super::job::{Meter, held};
use super::sectors::{Ranked, SectorSet};
use super::survey::Survey;
use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::error::{Error, ErrorKind, Result};
use crate::sidecar::{Entry, Parity, SECTOR_BYTES, Stripe, Sweep, digest_share, overlap, within};
use crate::storage::{Medium, Run};

/// Sectors are read in windows of 1 MiB, so that a disk does not seek for each.
const WINDOW: u64 = 256;
/// Up to this many stripes of a group are picked out of the page cache, sector by sector.
const FEW_STRIPES: usize = 8;

/// Rebuilt sectors wait in a temporary file, so that memory does not grow with the damage.
struct Spool {
    medium: Medium,
    planned: Ranked,
    /// The places of sectors that failed only after the scan.
    extra: Mutex<HashMap<u64, u64>>,
}

impl Spool {
    fn put(&self, sector: u64, content: &Sector) -> Result<()> {
        let place = self.planned.rank(sector).unwrap_or_else(|| {
            let mut extra = held(&self.extra);
            let next = self.planned.total + extra.len() as u64;
            *extra.entry(sector).or_insert(next)
        });
        self.medium.write(content, place * SECTOR_BYTES)
    }

    fn get(&self, sector: u64) -> Result<Option<Sector>> {
        let place = self.planned.rank(sector).or_else(|| held(&self.extra).get(&sector).copied());
        let (Some(place), mut content) = (place, BLANK) else { return Ok(None) };
        if self.medium.read(&mut content, place * SECTOR_BYTES).unreadable.is_empty() {
            return Ok(Some(content));
        }
        // This must not pass for data that is lost.
        Err(Error::at(ErrorKind::Io, self.medium.path(), "it cannot be read back; run this again"))
    }
}

pub(super) struct Truth<'a> {
    survey: &'a Survey<'a>,
    spool_folder: PathBuf,
    spool: Option<Spool>,
    /// Whether parity that the sidecar has lost is rebuilt too.
    with_parity: bool,
    window: Range<u64>,
    run: Run,
    /// What the survey had given up, and what failed since.
    pub(super) lost: SectorSet,
    /// Whether a file was handed out with lost sectors in it.
    pub(super) incomplete: bool,
    /// Sectors that could not be read, then or since.
    pub(super) unreadable: SectorSet,
}

impl<'a> Truth<'a> {
    /// Rebuilds the stripes of the erased sectors in `wanted`, and if `with_parity` those whose
    /// parity is erased.
    pub(super) fn new(
        survey: &'a Survey,
        wanted: &SectorSet,
        with_parity: bool,
        spool_folder: PathBuf,
    ) -> Result<Self> {
        let (run, lost, unreadable) =
            (Run::new(WINDOW as usize)?, survey.lost.clone(), survey.damage.unreadable.clone());
        let mut truth = Self {
            survey,
            spool_folder,
            spool: None,
            with_parity,
            window: 0..0,
            run,
            lost,
            incomplete: false,
            unreadable,
        };
        let layout = survey.site.sidecar.geometry.data;
        let of_data = wanted.iter().filter(|&sector| survey.damage.erased.contains(sector));
        let of_parity = survey.sidecar_damage.erased.iter().take_while(|_| with_parity);
        let stripes = of_data
            .map(|sector| layout.place(sector).0)
            .chain(of_parity.map(|sector| layout.parity_place(sector).0));
        let mut groups = BTreeMap::<u64, SectorSet>::new();
        for stripe in stripes.filter(|&stripe| survey.can_rebuild(stripe)) {
            groups.entry(stripe.group).or_default().insert(stripe.column);
        }
        let share = layout.sectors.div_ceil(layout.groups) * SECTOR_BYTES;
        truth.rebuild(
            &groups,
            None,
            &survey.site.job.meter(Stage::Rebuilding, groups.len() as u64 * share),
        )?;
        Ok(truth)
    }

    /// What stands in the place of `sector`. It is zeros where nothing can be read.
    pub(super) fn found(&mut self, sector: u64) -> Sector {
        loop {
            if !self.window.contains(&sector) {
                let start = sector / WINDOW * WINDOW;
                self.window =
                    start..(start + WINDOW).min(self.survey.site.sidecar.geometry.data.sectors);
                let space = &self.survey.space;
                for (id, bytes) in
                    space.load(&self.window, &mut self.run, &self.unreadable).unreadable
                {
                    self.unreadable.extend(space.sectors_of(id, &bytes));
                }
            }
            let content = *self.run.sector((sector - self.window.start) as usize);
            if !self.run.failed() {
                return content;
            }
            self.run.stop_mapping();
            self.window = 0..0;
        }
    }

    /// What `sector` should hold, as its check confirms, or `None` if it is lost.
    pub(super) fn right(&mut self, sector: u64) -> Result<Option<Sector>> {
        if self.lost.contains(sector) {
            return Ok(None);
        }
        let survey = self.survey;
        let mut content =
            self.rebuilt(sector)?.or_else(|| survey.recover(sector, &self.found(sector)));
        if content.is_none() {
            // The medium has failed since the scan.
            let (stripe, _) = survey.site.sidecar.geometry.data.place(sector);
            let groups = [(stripe.group, SectorSet::from_iter([stripe.column]))].into();
            self.rebuild(&groups, Some(sector), &survey.site.job.meter(Stage::Rebuilding, 0))?;
            content = self.rebuilt(sector)?;
        }
        self.lost.extend(content.is_none().then_some(sector));
        Ok(content)
    }

    /// The bytes of a small file, if its digest confirms them. Its sectors may be lost all the same.
    pub(super) fn small_file(&mut self, entry: &Entry) -> Result<Option<Sector>> {
        let mut content = BLANK;
        for sector in entry.sectors() {
            let bytes = entry.bytes_in(sector);
            let whole = self.right(sector)?.unwrap_or_else(|| self.found(sector));
            content[within(&bytes, 0)].copy_from_slice(&whole[entry.part_of(sector, &bytes)]);
        }
        Ok((digest_share(0, self.survey.site.job.checker.crc(&content)) == entry.digest)
            .then_some(content))
    }

    /// What a parity sector should hold, as its check confirms.
    pub(super) fn parity(&self, sector: u64) -> Result<Option<Sector>> {
        let sidecar = &self.survey.site.sidecar;
        Ok(self.rebuilt(sidecar.geometry.parity_record(sector))?.or_else(|| sidecar.parity(sector)))
    }

    /// `record` is the number of the sector's check.
    pub(super) fn rebuilt(&self, record: u64) -> Result<Option<Sector>> {
        let (site, content) =
            (self.survey.site, self.spool.as_ref().map(|spool| spool.get(record)));
        let is_right = |content: &Sector| {
            site.sidecar
                .check(record)
                .is_some_and(|check| check.crc() == site.job.checker.crc(content))
        };
        Ok(content.transpose()?.flatten().filter(is_right))
    }

    /// `groups` holds the columns to rebuild in each. `failed` is erased too.
    fn rebuild(
        &mut self,
        groups: &BTreeMap<u64, SectorSet>,
        failed: Option<u64>,
        meter: &Meter,
    ) -> Result<()> {
        if groups.is_empty() {
            return Ok(());
        }
        let (survey, site) = (self.survey, self.survey.site);
        let (geometry, layout) = (site.sidecar.geometry, site.sidecar.geometry.data);
        if self.spool.is_none() {
            let of_data =
                survey.damage.erased.iter().filter(|&sector| !survey.lost.contains(sector));
            let of_parity =
                survey.sidecar_damage.erased.iter().map(|sector| geometry.parity_record(sector));
            let planned = SectorSet::from_iter(of_data.chain(of_parity)).ranked();
            self.spool = Some(Spool {
                medium: Medium::temporary(&self.spool_folder)?,
                planned,
                extra: Mutex::default(),
            });
        }
        let (mut sweep, unreadable) =
            (Sweep::new(layout, &site.job.code)?, Mutex::new(SectorSet::default()));
        for (&group, wanted) in groups {
            let mut parity = Parity::new(layout)?;
            parity.group = group;
            let columns: Vec<_> = wanted.iter().collect();
            let left_out = Mutex::new(HashMap::<u64, Vec<(usize, u64)>>::new());
            let load = |sectors: Range<u64>, run: &mut Run| {
                let needed = |&sector: &u64| wanted.contains(layout.place(sector).0.column);
                let is_erased =
                    |sector| survey.damage.erased.contains(sector) || failed == Some(sector);
                let mut doubtful =
                    SectorSet::from_iter(survey.damage.bad.within(sectors.clone()).chain(failed));
                if columns.len() > FEW_STRIPES || !self.pick_cached(&sectors, run, needed) {
                    let loaded = survey.space.load(&sectors, run, &self.unreadable);
                    for (id, bytes) in &loaded.unreadable {
                        doubtful.extend(survey.space.sectors_of(*id, bytes));
                        held(&unreadable).extend(survey.space.sectors_of(*id, bytes));
                    }
                    loaded.closed.iter().for_each(|&(id, _)| {
                        doubtful.extend(overlap(&survey.space.list[id].sectors(), &sectors))
                    });
                }
                for sector in doubtful.within(sectors.clone()).filter(needed) {
                    let index = (sector - sectors.start) as usize;
                    let content = (!is_erased(sector))
                        .then(|| survey.recover(sector, run.sector(index)))
                        .flatten();
                    run.replace(index, content.as_ref().unwrap_or(&BLANK));
                    if content.is_none() {
                        let (stripe, row) = layout.place(sector);
                        held(&left_out).entry(stripe.column).or_default().push((row, sector));
                    }
                }
                meter.advance((sectors.end - sectors.start) * SECTOR_BYTES)
            };
            sweep.some(&mut parity, &columns, &load)?;
            let left_out = held(&left_out).clone();
            columns.par_iter().try_for_each(|&column| {
                site.job.proceed()?;
                let mut rows = left_out.get(&column).cloned().unwrap_or_default();
                rows.sort_unstable();
                self.solve(Stripe { group, column }, &parity.of_stripe(column), &rows)
            })?;
        }
        self.unreadable.extend(held(&unreadable).iter());
        Ok(())
    }

    fn pick_cached(
        &self,
        sectors: &Range<u64>,
        run: &mut Run,
        needed: impl Fn(&u64) -> bool,
    ) -> bool {
        run.clear();
        let mut slots = sectors
            .clone()
            .zip(run.copies().as_chunks_mut().0)
            .filter(|(sector, _)| needed(sector));
        slots.all(|(sector, content)| {
            self.survey.damage.erased.contains(sector)
                || self.survey.space.read_cached(sector, content)
        })
    }

    /// Spools the sectors `left_out` of a stripe, from the parity `partial` of its other rows.
    fn solve(&self, stripe: Stripe, partial: &[&Sector], left_out: &[(usize, u64)]) -> Result<()> {
        let (Some(spool), site) = (&self.spool, self.survey.site) else { return Ok(()) };
        let (geometry, layout) = (site.sidecar.geometry, site.sidecar.geometry.data);
        let is_erased =
            |row| self.survey.sidecar_damage.erased.contains(layout.parity_sector(stripe, row));
        let mut stored = vec![None; layout.parity];
        let usable = (0..layout.parity).filter(|&row| !is_erased(row));
        let usable = usable.filter_map(|row| {
            Some((row, Box::new(site.sidecar.parity(layout.parity_sector(stripe, row))?)))
        });
        usable.take(left_out.len()).for_each(|(row, sector)| stored[row] = Some(sector));
        let rows: Vec<_> = left_out.iter().map(|&(row, _)| row).collect();
        let stored: Vec<_> = stored.iter().map(Option::as_deref).collect();
        let Some(rebuilt) = site.job.code.solve(partial, &stored, &rows) else { return Ok(()) };
        left_out
            .iter()
            .zip(&rebuilt)
            .try_for_each(|(&(_, sector), content)| spool.put(sector, content))?;
        for row in (0..layout.parity).filter(|&row| self.with_parity && is_erased(row)) {
            let mut parity = *partial[row];
            rows.iter()
                .zip(&rebuilt)
                .for_each(|(&at, data)| site.job.code.add_share(row, &mut parity, at, data));
            spool.put(geometry.parity_record(layout.parity_sector(stripe, row)), &parity)?;
        }
        Ok(())
    }
}
