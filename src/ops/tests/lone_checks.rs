//! Reading the check of one sector from a sidecar.

use super::quick_update::grown;
use super::*;
use crate::job::Job;
use crate::storage::simulated::Call;
use crate::units::SectorNumber;
use crate::workspace::{Purpose, Workspace};

#[test]
fn a_lone_check_is_the_same_as_a_batched_one_in_each_segment_and_from_a_damaged_page() {
    let scene = grown();
    let lone_and_batched_checks = || {
        let read = Job::run(&options(), |job| {
            let sidecar = Workspace::open_path(job, &scene.data, Purpose::Read)?.sidecar;
            let sectors = (0..=sidecar.segments().end_sector().get()).map(SectorNumber);
            Ok(Vec::from_iter(sectors.map(|it| (sidecar.lone_check(it), sidecar.check(it)))))
        });
        read.unwrap()
    };
    let good = lone_and_batched_checks();
    assert!(good.iter().all(|(lone, batched)| lone == batched));
    let [.., (last, _), (past_the_end, _)] = good[..] else { panic!("there are sectors") };
    assert!(last.is_some() && past_the_end.is_none());

    let (Some(first), _) = good[0] else { panic!("the first sector has a check") };
    rot(&scene.sidecar, |bytes| {
        let stored = bytemuck::bytes_of(&first);
        let at = bytes.windows(stored.len()).position(|window| window == stored).unwrap();
        bytes[at..][..100].fill(0xAA);
    });
    assert!(lone_and_batched_checks() == good);
}

#[test]
fn a_lone_check_takes_one_read_of_one_page() {
    let scene = grown();
    let read = Job::run(&options(), |job| {
        let sidecar = Workspace::open_path(job, &scene.data, Purpose::Read)?.sidecar;
        Ok(scene.run(Trouble::None, || sidecar.lone_check(SectorNumber(500))))
    });
    let (check, activity) = read.unwrap();
    assert!(check.is_some());
    assert!(
        matches!(&activity.calls[..], [(Call::Read(bytes), _)] if bytes.end - bytes.start == 4096)
    );
}
