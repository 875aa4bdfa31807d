//! The only cases in which the oracle lets a broken promise pass. Each is a limit that
//! `docs/safety.md` states. Any other failing history is mended in the product.

macro_rules! exceptions {
    ($($name:ident: $reason:literal, $limit:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(super) enum Exception { $(#[doc = $reason] $name,)* }

        /// Each with its reason, and with the words in which the safety page states it.
        pub(super) const TABLE: &[(Exception, &str, &str)] = &[$((Exception::$name, $reason, $limit),)*];
    };
}

exceptions! {
    EditPassesForRot:
        "Bytes that the user wrote or took in under the old time look just like rot.",
        "An edit that keeps the time is taken for rot";
    EditInDoubt:
        "An edit that looks like a bad copy is called suspect, which stops an update.",
        "An edit that looks like a bad copy is suspect";
    TwinStandsIn:
        "Another copy passes for the recorded file, and the rotten one for a new file.",
        "Of two copies of a recorded file, one counts as new";
    Untraceable:
        "A rotten file has neither its name nor its time, and the checks that would know it are lost.",
        "nothing says which file it is";
    UnreadableJournal:
        "Only the journal tells a half-mended file from an edit. No update runs while it cannot be read.",
        "While a journal cannot be read, a half-mended file may be called edited";
    PaddedStream:
        "A tape or a disc reads back with zeros after the end, so those are no damage in a stream.",
        "Zeros after the end of a stream are passed over";
    UnreadableSlot:
        "A slot of the sidecar cannot be read while a command needs or copies it.",
        "A part of the sidecar that cannot be read is lost";
    UnseenLossOfCatalog:
        "A sidecar that has lost an end looks just like an earlier state.",
        "three rare cases";
    UpdateIsForgotten:
        "A sidecar without its catalog judges a file by an old time, or by checks that were blanked since.",
        "may misjudge a file";
    LinkIsParted:
        "A file is made anew under some of its names, since another may need the old bytes.",
        "the mended file is made anew";
    UndoSparesALink:
        "An undo gives its old bytes to no name that the repair did not know.",
        "gets its old bytes in a copy";
    UndoKeepsALastCopy:
        "An undo removes no restored file that a repair may be unable to bring back.",
        "An undo leaves a restored file";
    OneWholeSidecar:
        "A later update has taken the one place for a whole old sidecar.",
        "Only one whole old sidecar is kept";
    OldSidecarHasItsDamage:
        "An undo of an update brings back a sidecar that was damaged when it was replaced, or builds on one.",
        "An old sidecar comes back with the damage that it had";
    RefusalTidies:
        "A command that is refused has first cleared away what an earlier one left, and records that expired.",
        "A refused command may still tidy up";
    WriterAtTheLastMoment:
        "A program writes a file after the repair's last look at it.",
        "Other programs are not locked out";
    WriterReachesARestoredLink:
        "A repair links a lost name to a file that a program then writes.",
        "A hard link of it that `repair` brings back may have the change too";
}

#[test]
fn the_safety_page_states_each_exception() {
    let page = include_str!("../../docs/safety.md");
    let page = Vec::from_iter(page.split_whitespace()).join(" ");
    for (exception, _, limit) in TABLE {
        assert!(page.contains(limit), "{exception:?}: docs/safety.md lacks \"{limit}\"");
    }
}
