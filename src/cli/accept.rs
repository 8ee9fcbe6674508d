//! Runs `lockdrift accept`, and says what it did.

use lockdrift_checks::{Finding, path, wording};

use super::args::Accept;
use super::output::Console;
use crate::audit::{self, Acceptance, Accepted, Occasion, Session};
use crate::error::{Error, Result};
use crate::report::{inert, message_of};

pub fn run(session: &Session<'_>, Accept { reason, only, .. }: &Accept, console: &Console) -> Result<()> {
    if reason.trim().is_empty() {
        return Err(Error::new("--reason is empty")
            .with_help("say why these findings are acceptable, for whoever reads the waiver"));
    }
    let audit = audit::run(session, Occasion::default())?;
    let acceptance = audit::accept(session, &audit, reason, only)?;

    let config = session.config_file();
    // Outside a repository there is nothing to commit, and no root to give a name from.
    let is_repository = session.root.is_repository;
    let config_name = if is_repository { inert(&config.name()) } else { inert(&config.path().to_string_lossy()) };
    console.say(&summary(&acceptance))?;
    if !acceptance.accepted.is_empty() {
        let next_step = if is_repository { "Commit" } else { "The waivers are in" };
        console.say(&format!("{next_step} {config_name}. The audit fails again if this content changes.\n"))?;
    }
    console.say(&unmatched_paths(&acceptance))?;
    for (finding, why) in &acceptance.refused {
        console.warning(&format!("not accepted: {}\n  why: {}", shown(finding), inert(why)));
    }
    warn_of_tampering(&acceptance.accepted, &config_name, console);
    Ok(())
}

fn summary(Acceptance { accepted, refused, unmatched, .. }: &Acceptance<'_>) -> String {
    if accepted.is_empty() {
        // Otherwise the lines that follow say why.
        let is_clean = refused.is_empty() && unmatched.is_empty();
        return if is_clean { "There is nothing to accept.\n".to_owned() } else { String::new() };
    }
    let mut text = format!("Accepted {}:\n", wording::count(accepted.len(), "finding"));
    for Accepted { check, finding, tampering } in accepted {
        let mark = if tampering.is_some() { " (may be tampering)" } else { "" };
        text += &format!("  {check}: {}{mark}\n", shown(finding));
    }
    text
}

fn unmatched_paths(Acceptance { unmatched, other_paths, .. }: &Acceptance<'_>) -> String {
    let mut text = String::new();
    for named in unmatched {
        text += &format!("There is nothing to accept at {}.\n", inert(path::display(named)));
    }
    if !unmatched.is_empty() && !other_paths.is_empty() {
        text += "These paths have findings:\n";
        for path in other_paths {
            text += &format!("  {}\n", inert(path));
        }
    }
    text
}

fn warn_of_tampering(accepted: &[Accepted<'_>], config_name: &str, console: &Console) {
    let mut text = String::new();
    for Accepted { finding, tampering, .. } in accepted {
        if let Some(why) = tampering {
            text += &format!("  {}\n    why: {why}\n", shown(finding));
        }
    }
    if !text.is_empty() {
        let help = format!("if you do not know who made a change and why, delete its waiver from {config_name}");
        console.warning(&format!("you accepted changes that may be tampering:\n{text}  help: {help}"));
    }
}

fn shown(finding: &Finding) -> String {
    inert(&message_of(finding))
}
