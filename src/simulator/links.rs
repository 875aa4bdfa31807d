//! What has to hold for the structure of hard links.

use super::exceptions::Exception;
use super::history::Name;
use super::invariants::{Permissions, Verdict, ensure};
use super::look::Look;
use super::world::{State, World};

impl World {
    fn are_links(&self, look: &Look, name: Name, other: Name) -> bool {
        let inode = |name| look.image.0.get(&self.places.file(name)).map(|node| node.inode);
        inode(name) == inode(other)
    }

    /// The names of a file, this one too.
    pub(super) fn links_in(&self, look: &Look, name: Name) -> Vec<Name> {
        let names = look.found.keys().copied();
        names.filter(|&other| self.are_links(look, name, other)).collect()
    }

    /// No command makes one file of two, or two of one without a need.
    pub(super) fn check_links(
        &mut self,
        before: &State,
        after: &Look,
        allowed: Permissions,
    ) -> Verdict {
        for (&name, &other) in pairs(after) {
            let is_joined = self.are_links(after, name, other);
            if !before.look.found.contains_key(&name) || !before.look.found.contains_key(&other) {
                let is_recorded_so = |look: &Look| self.are_recorded_as_links(look, name, other);
                let may_be =
                    is_recorded_so(&before.look) || is_recorded_so(after) || allowed.is_power_cut;
                ensure(!is_joined || may_be, "a restored file is a link of another")?;
                continue;
            }
            let was_joined = self.are_links(&before.look, name, other);
            ensure(was_joined || !is_joined, "two files have become one")?;
            if was_joined && !is_joined {
                self.check_parting(before, [name, other], allowed)?;
            }
        }
        Ok(())
    }

    /// Whether the files of both names stand for entries that are links, wherever they have moved.
    fn are_recorded_as_links(&self, look: &Look, name: Name, other: Name) -> bool {
        let is_meant_to_hold =
            |content, name| self.meant.get(&name).map(|it| it.content) == content;
        let are_both = |first: &Name| {
            let content = look.recorded_content(*first);
            is_meant_to_hold(content, name) && is_meant_to_hold(content, other)
        };
        let mut later_names = look.first_names.iter().filter(|(later, first)| later != first);
        later_names.any(|(_, first)| are_both(first))
    }

    fn check_parting(&mut self, before: &State, names: [Name; 2], allowed: Permissions) -> Verdict {
        let look = &before.look;
        let complaint = "a hard link is broken";
        if allowed.may_undo {
            let is_plain =
                !allowed.is_of_a_part && self.has_the_names_that_were_mended(look, names[0]);
            return self.excuse(Exception::UndoSparesALink, !is_plain, complaint);
        }
        // If all its names are in their places with its time and content, they all need the same.
        let is_as_recorded = |&name: &Name| {
            look.recorded.get(&name).is_some_and(|recorded| {
                recorded.modified == look.found[&name].modified
                    && Some(recorded.content) == before.meant_content(name)
            })
        };
        let is_plain_rot = self.links_in(look, names[0]).iter().all(is_as_recorded)
            && !self.is_in_snapshot(look, names[0])
            && !allowed.is_of_a_part;
        self.excuse(Exception::LinkIsParted, allowed.may_repair && !is_plain_rot, complaint)
    }

    pub(super) fn is_in_snapshot(&self, look: &Look, name: Name) -> bool {
        let inode = |path| look.image.0.get(path).map(|node| node.inode);
        inode(&self.places.snapshot).is_some()
            && inode(&self.places.snapshot) == inode(&self.places.file(name))
    }

    /// After a repair of the whole that met no mishap.
    pub(super) fn check_lost_links_are_back(&self, before: &Look, after: &Look) -> Verdict {
        for (&name, &first) in &before.first_names {
            let is_in_place = |look: &Look, name| look.found.get(&name) == look.recorded.get(&name);
            let is_restored = !before.found.contains_key(&name) && is_in_place(after, name);
            let links = before.first_names.iter().filter(|(_, it)| **it == first).map(|it| *it.0);
            let mut originals = links.filter(|&link| is_in_place(before, link)).peekable();
            if is_restored && originals.peek().is_some() {
                let is_a_link = self.links_in(after, name).len() > 1;
                ensure(is_a_link, "a lost link has come back as a copy")?;
            }
        }
        Ok(())
    }
}

fn pairs(look: &Look) -> impl Iterator<Item = (&Name, &Name)> {
    look.found
        .keys()
        .flat_map(|name| look.found.range(name + 1..).map(move |(other, _)| (name, other)))
}
