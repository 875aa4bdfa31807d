//! Sorting many paths into jobs. All the paths of one sidecar are one job, with one journal.

use std::cell::LazyCell;
use std::collections::HashMap;
use std::path::PathBuf;

use super::locate::{FoundBy, Located, Locator, list_of_sidecar};
use super::real_paths::{in_real_folder, real};
use crate::error::Result;
use crate::job::Job;

/// The paths of one job.
pub(crate) struct Requests {
    /// Where each stood among all the paths. They ascend.
    pub(crate) positions: Vec<usize>,
    /// A path that cannot be located is a job of its own, which has failed already.
    pub(crate) located: Result<Vec<Located>>,
}

/// The jobs are in the order of their first paths.
pub(crate) fn group_into_jobs(job: &Job, paths: &[PathBuf]) -> Vec<Requests> {
    let mut locator = Locator::new(job);
    let mut jobs = Vec::new();
    let mut by_sidecar = HashMap::<PathBuf, Vec<(usize, Located)>>::new();
    for (position, path) in paths.iter().enumerate() {
        match locator.locate(path) {
            Ok(located) => {
                let sidecar = in_real_folder(&located.target.sidecar);
                by_sidecar.entry(sidecar).or_default().push((position, located));
            }
            Err(error) => jobs.push(Requests { positions: vec![position], located: Err(error) }),
        }
    }
    for members in by_sidecar.into_values() {
        for members in split_by_root(job, members) {
            let (positions, located) = members.into_iter().unzip();
            jobs.push(Requests { positions, located: Ok(located) });
        }
    }
    jobs.sort_by_key(|requests| requests.positions[0]);
    jobs
}

/// Two paths can lead to one sidecar and take it for that of different folders.
fn split_by_root(job: &Job, members: Vec<(usize, Located)>) -> Vec<Vec<(usize, Located)>> {
    if members.len() == 1 {
        return vec![members];
    }
    let mut by_root = HashMap::<PathBuf, Vec<_>>::new();
    let first = members[0].1.target.clone();
    let list = LazyCell::new(|| list_of_sidecar(job, &first));
    for (position, located) in members {
        let root = match located.found_by {
            FoundBy::Search => None,
            FoundBy::OwnPath | FoundBy::Options => {
                list.as_ref().map(|list| located.find_root(list))
            }
        };
        let root = real(&root.as_ref().unwrap_or(&located.target).path);
        by_root.entry(root).or_default().push((position, located));
    }
    by_root.into_values().collect()
}
