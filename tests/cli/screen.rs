//! On a terminal, a report fits the screen. A flag and `--json` still give everything.

use std::fs::File;
use std::io::Read;

use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{Winsize, tcsetwinsize};

use crate::album::Album;
use crate::sandbox::Sandbox;
use crate::support::files::edit;

const COLUMNS: usize = 80;
const ROWS: usize = 24;

/// The lines that a command leaves on a terminal.
fn on_a_terminal(sandbox: &Sandbox, arguments: &str) -> Vec<String> {
    let screen = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    grantpt(&screen).and_then(|()| unlockpt(&screen)).unwrap();
    let size = Winsize { ws_col: COLUMNS as u16, ws_row: ROWS as u16, ws_xpixel: 0, ws_ypixel: 0 };
    tcsetwinsize(&screen, size).unwrap();
    let name = ptsname(&screen, Vec::new()).unwrap().into_string().unwrap();
    let terminal = || File::options().write(true).open(&name).unwrap();
    // A dumb terminal gets no colours and no progress bar.
    let mut command = sandbox.command(arguments);
    command.env("TERM", "dumb").stdout(terminal()).stderr(terminal());
    let mut child = command.spawn().unwrap();
    drop(command);
    let mut bytes = Vec::new();
    // The end of a terminal's output comes as an error.
    File::from(screen).read_to_end(&mut bytes).unwrap_err();
    child.wait().unwrap();
    String::from_utf8(bytes).unwrap().lines().map(String::from).collect()
}

#[track_caller]
fn assert_fits(lines: &[String]) {
    let is_too_wide = |line: &String| line.chars().count() > COLUMNS;
    assert!(lines.len() < ROWS && !lines.iter().any(is_too_wide), "{}", lines.join("\n"));
}

/// With 30 folders of 8 files each.
fn archive() -> Album {
    let album = Album::new();
    for number in 0..240 {
        album.add(&format!("d/2024/{}/{number}.jpg", number / 8), 1 + number, 5000);
    }
    album.run(0, "protect d -r 30");
    album
}

#[test]
fn like_findings_fold_and_the_one_damaged_file_is_named() {
    let changes = [
        ("rm -r d/2024/7", "missing    8 files in d/2024/7/: can be restored"),
        ("rm -r d/2024/?", "missing    8 files in d/2024/3/: can be restored"),
        ("for f in d/2024/*/*; do echo tag >> $f; done", "edited     240 files in d/2024/:"),
        ("for n in $(seq 60); do echo $n > d/$n; done", "new        60 files in d/"),
    ];
    for (change, line) in changes {
        let album = archive();
        album.garble("d/pad", 5, 1);
        album.shell(change);
        let lines = on_a_terminal(&album, "verify d");
        assert_fits(&lines);
        let said = lines.join("\n");
        assert!(said.starts_with("d: damaged") && said.contains("damaged    d/pad"), "{said}");
        assert!(said.contains(line) && said.contains("--list"), "{said}");
        assert_fits(&on_a_terminal(&album, "update d"));
    }
}

#[test]
fn much_damage_fits_a_screen_and_is_all_named_elsewhere() {
    let album = archive();
    for number in (0..240).step_by(2) {
        album.garble(&format!("d/2024/{}/{number}.jpg", number / 8), 0, 1);
    }
    let lines = on_a_terminal(&album, "verify d");
    assert_fits(&lines);
    assert!(lines[1].contains("120 files in d/2024/"), "{lines:?}");
    assert_eq!(album.run(1, "verify d").matches(".jpg: ").count(), 120);

    let listed = on_a_terminal(&album, "verify d --list");
    assert_eq!(listed.iter().filter(|line| line.contains(".jpg: ")).count(), 120);
    assert_eq!(listed.first(), listed.last(), "the verdict has scrolled away");
}

#[test]
fn sentences_break_between_words() {
    let album = Album::protected();
    album.remove("d/pad");
    edit(album.at("d/trip/2"), |bytes| bytes[..8192].fill(0));
    album.garble("d/trip/1", 3, 1);
    for command in ["verify d", "update d", "info d", "repair d"] {
        let lines = on_a_terminal(&album, command);
        assert_fits(&lines);
        let piped = crate::sandbox::text(&album.command(command).output().unwrap());
        let shown = lines.join(" ");
        let shown = Vec::from_iter(shown.split_whitespace());
        assert!(piped.split_whitespace().all(|word| shown.contains(&word)), "{piped}\n{shown:?}");
    }
}
