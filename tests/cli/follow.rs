//! Following each piece of advice as a user would, by pasting it into a shell.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde_json::Value;

use crate::sandbox::{Sandbox, text};
use crate::support::files::{Entry, snapshot};

/// If the sandbox has a folder of this name, it is what the user puts for `COPY`.
pub const BACKUP: &str = "backup";

/// The one result of `bitmend ARGUMENTS`, which are as a shell takes them.
pub fn result(sandbox: &Sandbox, arguments: &str) -> Value {
    let output = sandbox.shell(&format!("bitmend --json {arguments}"));
    let json: Value = serde_json::from_slice(&output.stdout).expect(arguments);
    json["results"][0].clone()
}

/// The problems that a piece of advice says it is about.
fn subject_of(purpose: &str) -> Vec<&'static str> {
    const DAMAGE: [&str; 2] = ["damaged", "unreadable"];
    let phrases: [(&str, &[&str]); 12] = [
        ("To mend the damage", &DAMAGE),
        ("To mend what can be mended", &DAMAGE),
        ("To mend it", &DAMAGE),
        ("To finish the interrupted repair", &DAMAGE),
        ("bring back what is missing", &["missing"]),
        ("want it mended", &["suspect", "unreadable"]),
        ("To give up the edits", &["edited", "unreadable"]),
        ("every edited and suspect file", &["edited", "suspect", "damaged", "missing"]),
        ("If no file is edited or suspect", &["damaged", "missing"]),
        ("If you have another copy", &["damaged", "unreadable", "missing"]),
        ("If you still have", &DAMAGE),
        ("is your own edit", &["damaged"]),
    ];
    let said = phrases.iter().filter(|(phrase, _)| purpose.contains(phrase));
    said.flat_map(|(_, problems)| problems.iter().copied()).collect()
}

/// The files and symlinks of the user, by their paths as a report spells them.
fn data(sandbox: &Sandbox) -> BTreeMap<String, Entry> {
    let all = snapshot(sandbox.at("")).into_iter().map(|(path, it)| (bitmend::escape(path), it));
    let is_data = |(path, entry): &(String, Entry)| {
        !matches!(entry, Entry::Folder(_)) && !path.contains(".mend") && !path.starts_with("output")
    };
    all.filter(is_data).collect()
}

fn path_now(finding: &Value) -> &str {
    finding["moved_to"].as_str().or(finding["path"].as_str()).unwrap()
}

/// Whether a finding is on the file at `path`, where that is or would be restored.
fn is_on(finding: &Value, path: &str) -> bool {
    let name = path_now(finding).trim_start_matches("./");
    // A missing file comes back in its folder, which may have another name by now.
    let is_missing = finding["problem"] == "missing";
    name == path || is_missing && Path::new(name).file_name() == Path::new(path).file_name()
}

/// Runs `bitmend ARGUMENTS`, and then each command that it advises, each in a clone of the sandbox.
/// None may touch a file that it is not about, and each has to end what it is about, as the command
/// `verify` sees that. Gives how many it has followed.
#[track_caller]
pub fn follow_all_advice(sandbox: &Sandbox, arguments: &str, verify: &str) -> usize {
    let start = clone(sandbox);
    let first = result(&start, arguments);
    let refusal = first["error"]["message"].as_str();
    let mut followed = 0;
    for step in first["advice"].as_array().unwrap() {
        let [purpose, command] = ["purpose", "command"].map(|field| step[field].as_str().unwrap());
        let lacks_its_copy = command.ends_with("COPY") && !start.at(BACKUP).exists();
        if !lacks_its_copy && !command.ends_with("DATA") {
            let command = command.replace("--from COPY", &format!("--from {BACKUP}"));
            let command = command.replace("--output OUTPUT", "--output output");
            let mut subject = subject_of(purpose);
            if arguments.contains("--prune") {
                subject.retain(|&problem| problem != "missing" || purpose.contains("is missing"));
            }
            let piece = Piece { purpose, command: &command, subject, refusal };
            piece.follow(&clone(&start), verify);
            followed += 1;
        }
    }
    followed
}

fn clone(sandbox: &Sandbox) -> Sandbox {
    let clone = Sandbox::new();
    let copied = sandbox.shell(&format!("cp -a . '{}'", clone.at("").display()));
    assert!(copied.status.success(), "{}", text(&copied));
    clone
}

/// One piece of advice.
struct Piece<'a> {
    purpose: &'a str,
    command: &'a str,
    /// The problems that it is about.
    subject: Vec<&'static str>,
    /// The message, if it is that of a refused update. That stops at the first damage which it meets.
    refusal: Option<&'a str>,
}

impl Piece<'_> {
    fn findings<'r>(&self, report: &'r Value) -> impl Iterator<Item = &'r Value> {
        let all = report["findings"].as_array().into_iter().flatten();
        all.filter(|finding| self.subject.iter().any(|&problem| finding["problem"] == problem))
    }

    /// Whether it is meant to end a finding. With a copy that is what is lost, and else all the rest.
    fn is_to_end(&self, finding: &Value) -> bool {
        let now = path_now(finding);
        let (folder, _) = now.rsplit_once('/').unwrap_or_default();
        let is_named = |message: &str| {
            message.contains(&format!("{now}: "))
                || message.contains(&format!("more in {folder}/\n"))
        };
        if finding["problem"] == "damaged" && !self.refusal.is_none_or(is_named) {
            return false;
        }
        let can_gain = ["whole", "partial"].iter().any(|&it| finding["mendability"] == it);
        match self.command.contains(BACKUP) {
            true => finding["mendability"] == "lost",
            false => can_gain,
        }
    }

    #[track_caller]
    fn follow(&self, sandbox: &Sandbox, verify: &str) {
        let Self { purpose, command, .. } = *self;
        let (report_before, data_before) = (result(sandbox, verify), data(sandbox));
        let output = sandbox.shell(command);
        let (report_after, data_after) = (result(sandbox, verify), data(sandbox));
        let story = format!("{purpose}: {command}\n{}\nbefore: {report_before}", text(&output));
        let exit = output.status.code().unwrap();
        assert!([0, 1, 2, 10, 11].contains(&exit), "{story}");
        if command.contains("--undo") {
            assert!(exit == 0 && report_after["status"] != "intact", "{story}");
            return;
        }

        let paths: BTreeSet<_> = data_before.keys().chain(data_after.keys()).collect();
        for path in paths.into_iter().filter(|&it| data_before.get(it) != data_after.get(it)) {
            let is_about_it = self.findings(&report_before).any(|finding| is_on(finding, path));
            assert!(is_about_it, "it has changed {path}; {story}");
        }

        if command.starts_with("bitmend update") {
            assert!(exit == 0 && report_after["status"] == "intact", "{story}");
        } else if command.contains("--output") {
            assert!(sandbox.at("output").exists(), "{story}");
        } else if !command.starts_with("bitmend verify") && !purpose.contains("the first 8") {
            assert!(!self.subject.is_empty(), "nothing says what this is about: {story}");
            for old in self.findings(&report_before).filter(|finding| self.is_to_end(finding)) {
                let is_left = |new: &Value| new["path"] == old["path"] && self.is_to_end(new);
                assert!(!self.findings(&report_after).any(is_left), "{old} is left; {story}");
            }
        }
    }
}
