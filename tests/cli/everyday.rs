//! Folders, drives and jobs as people have them.

use crate::sandbox::Sandbox;
use crate::support::files::put;

#[test]
fn info_fits_a_screen_unless_a_list_is_asked_for() {
    let sandbox = Sandbox::new();
    for number in 0..100 {
        put(sandbox.at(&format!("d/{number}.jpg")), b"picture");
    }
    sandbox.run(0, "protect d");
    let brief = sandbox.run(0, "info d");
    assert!(brief.lines().count() <= 24 && brief.contains("100 files"), "{brief}");
    assert_eq!(sandbox.run(0, "info d --list").matches(".jpg").count(), 100);
}
