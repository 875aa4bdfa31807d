//! Recomputing every check and all parity, which proves that the sidecar would repair.

use std::ops::Range;

use super::Stage;
use super::encode::Digests;
use super::rebuild::Truth;
use super::survey::Survey;
use crate::codes::sector::{BLANK, Check};
use crate::error::{Error, ErrorKind, Result};
use crate::sidecar::{Parity, SECTOR_BYTES, Stripe, Sweep};
use crate::storage::{Run, folder_of};

pub(super) fn prove(survey: &Survey) -> Result<()> {
    let (job, sidecar) = (survey.site.job, &survey.site.sidecar);
    let (geometry, layout, list) = (sidecar.geometry, sidecar.geometry.data, &sidecar.list);
    let wrong = |what: &str| {
        let problem = format!(
            "{what}, though its checksums hold; `bitmend protect --force` writes a new one"
        );
        Err(sidecar.unusable(&problem))
    };
    let truth = Truth::new(
        survey,
        &survey.damage.erased,
        false,
        folder_of(&survey.site.target.stored).into(),
    )?;
    let (meter, digests) =
        (job.meter(Stage::Encoding, layout.sectors * SECTOR_BYTES), Digests::new(list));
    let load = |sectors: Range<u64>, run: &mut Run| {
        survey.space.load(&sectors, run, &survey.damage.unreadable);
        for sector in survey.damage.bad.within(sectors.clone()) {
            let index = (sector - sectors.start) as usize;
            let content =
                truth.rebuilt(sector)?.or_else(|| survey.recover(sector, run.sector(index)));
            if content.is_none()
                && !survey.lost.contains(sector)
                && survey.damage.erased.contains(sector)
            {
                return wrong("its parity does not rebuild the damage");
            }
            run.replace(index, content.as_ref().unwrap_or(&BLANK));
        }
        Ok(())
    };
    let done = |sectors: Range<u64>, _: &Run, checks: &[Check]| {
        for ((sector, stored), fresh) in
            sectors.clone().zip(sidecar.checks(sectors.clone())).zip(checks)
        {
            match stored.filter(|stored| stored != fresh && !survey.lost.contains(sector)) {
                Some(stored) if stored.crc() == fresh.crc() => {
                    return wrong("its Hamming checks are not those of the data");
                }
                Some(_) => {
                    let problem = "it did not read the same twice; verify it again";
                    return Err(Error::at(ErrorKind::Changed, &survey.site.target.path, problem));
                }
                None => {}
            }
        }
        digests.add(list, &sectors, checks);
        meter.advance(checks.len() as u64 * SECTOR_BYTES)
    };
    let unprovable: std::collections::HashSet<_> =
        survey.lost.iter().map(|sector| layout.place(sector).0).collect();
    let mut sweep = Sweep::new(layout, &job.code)?;
    for group in 0..layout.groups {
        let mut parity = Parity::new(layout)?;
        parity.group = group;
        sweep.all(&mut parity, &job.checker, &load, &done)?;
        for (first, _, checks) in parity.lines() {
            let record = geometry.parity_record(first);
            let pairs =
                sidecar.checks(record..record + layout.width).into_iter().zip(checks).zip(first..);
            let mut differing =
                pairs.filter(|((stored, fresh), _)| stored.is_some_and(|stored| stored != **fresh));
            if differing.any(|(_, sector)| !unprovable.contains(&layout.parity_place(sector).0)) {
                return wrong("its parity is not that of the data");
            }
        }
    }
    let mut provable =
        list.ids().filter(|&id| !list[id].is_packed() && !survey.lost.meets(list[id].sectors()));
    if provable.any(|id| digests.get(id) != list[id].digest) {
        return wrong("a file's digest is not that of its sectors");
    }
    let index = geometry.index;
    for stripe in (0..index.groups)
        .flat_map(|group| (0..index.width).map(move |column| Stripe { group, column }))
    {
        job.proceed()?;
        if sidecar.index_is_inconsistent(stripe) {
            return wrong("the parity of its own pages is wrong");
        }
    }
    Ok(())
}
