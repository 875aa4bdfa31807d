//! One state of a world as text, to go with a history that fails.

use std::path::Path;

use super::look::{Depth, Look, Version};
use super::world::World;
use crate::Finding;

/// Its size, the end of its digest, and the end of its time.
fn describe_version(version: Option<&Version>) -> String {
    let Some(Version { content, modified }) = version else { return "-".into() };
    format!("{} #{:04x} @{}", content.size, content.digest as u16, modified.seconds % 10_000)
}

impl World {
    /// A line for each file that is there or is recorded, and one for each finding of `verify`.
    pub(super) fn describe(&mut self) -> Vec<String> {
        let look = self.look_again(Depth::Plain);
        let mut lines = Vec::new();
        for name in self.places.names() {
            let (found, recorded) = (look.found.get(&name), look.recorded.get(&name));
            if found.is_some() || recorded.is_some() {
                lines.push(format!(
                    "{name} {}: found {}, recorded {}, names {:?}",
                    self.short(&self.places.file(name)),
                    describe_version(found),
                    describe_version(recorded),
                    self.links_in(&look, name),
                ));
            }
        }
        let findings = look.findings().iter().filter(|it| it.kind != crate::Kind::Symlink);
        lines.extend(findings.map(|finding| self.describe_finding(finding)));
        lines.push(self.describe_sidecar(&look));
        lines
    }

    fn describe_finding(&self, finding: &Finding) -> String {
        let Finding { path, moved_to, problem, mendability, matched_by, judged_by, .. } = finding;
        format!(
            "{} at {}: {problem:?}, {mendability:?}, by {} and {}",
            self.short(path),
            self.short(moved_to.as_ref().unwrap_or(path)),
            matched_by.name,
            judged_by.name,
        )
    }

    fn describe_sidecar(&self, look: &Look) -> String {
        format!(
            "sidecar: {:?}, all checks: {}, journal: {}, status: {:?}",
            look.condition,
            look.has_all_checks(),
            look.bytes(&self.places.journal).is_some(),
            look.report.as_ref().map(|report| report.status).map_err(|error| error.kind()),
        )
    }

    fn short(&self, path: &Path) -> String {
        path.strip_prefix(&self.places.data).unwrap_or(path).display().to_string()
    }
}
