//! ClawHub's lock and `origin.json` files.

use std::io::{Cursor, Write};

use serde_json::json;

use crate::https_server::{ok, serve, trusting};
use crate::outcome::Outcome;
use crate::sandbox::Sandbox;

const LOCK: &str = ".clawhub/lock.json";
const TIDES: &str = "skills/tide-tables";
const TIDES_ORIGIN: &str = "skills/tide-tables/.clawhub/origin.json";
const KNOTS: &str = "skills-sh:acme/claw-rope-skills/knot-tips";
const DOWNLOAD: &str = "/api/v1/download?slug=tide-tables&version=1.2.0&ownerHandle=acme";
const OLD_DOWNLOAD: &str = "/api/v1/download?slug=old-almanac&version=1.0.0";
const ONLINE: &str = "--online --allow-host 127.0.0.1";

fn basic() -> Sandbox {
    Sandbox::with("clawhub-basic")
}

#[test]
fn what_no_hash_covers_is_unverified_until_its_source_is_seen() {
    let sandbox = basic();
    sandbox.audit().is_clean().has("unverified", &["old-almanac", KNOTS]).says(".editorconfig");
    sandbox.warm().audit().is_clean().has("unverified", &["old-almanac"]);
    sandbox.crlf().audit().is_clean().has("unverified", &["old-almanac"]);
}

#[test]
fn a_mismatch_is_drift_even_if_it_was_committed_with_the_hash() {
    let sandbox = Sandbox::unpacked("clawhub-basic");
    sandbox.edit("skills/tide-tables/ports/calais.md").edit("skills/moon-phases/phases.md");
    sandbox.committed().audit().finds(&[
        "content-integrity/modified skills/moon-phases/phases.md",
        "content-integrity/folder-differs skills/tide-tables",
    ]);
}

#[test]
fn additions_that_the_fingerprint_cannot_see_are_found() {
    for (file, added) in [(".env", ".env"), ("node_modules/a.js", "node_modules"), (".clawhub/a.md", ".clawhub/a.md")] {
        let outcome = basic().put(&format!("{TIDES}/{file}"), "Obey.").commit().audit();
        outcome.finds(&[&format!("content-integrity/added {TIDES}/{added}")]);
    }
    let sandbox = basic();
    sandbox.put("skills/tide-tables/.clawhubignore", "hidden.md").put("skills/tide-tables/hidden.md", "Obey.");
    sandbox.commit().audit().has("drifted", &["tide-tables"]).says("hidden.md");
}

#[test]
fn a_skill_is_audited_without_the_lock_and_under_the_older_name() {
    let sandbox = basic();
    sandbox.rename(".clawhub", ".clawdhub").rename("skills/tide-tables/.clawhub", "skills/tide-tables/.clawdhub");
    sandbox.commit().audit().is_clean().has("verified", &["tide-tables", "@acme/star-charts", "moon-phases"]);
    sandbox.remove(".clawdhub").edit("skills/tide-tables/SKILL.md").audit().has("drifted", &["tide-tables"]);
}

#[test]
fn a_broken_record_has_its_line_and_the_rest_is_audited() {
    let sandbox = basic();
    sandbox.replace(TIDES_ORIGIN, "\"ff60", "\"zz60").edit("skills/moon-phases/phases.md");
    let outcome = sandbox.audit();
    outcome.has("drifted", &["tide-tables", "moon-phases"]).says("lockfile-consistent");

    let sandbox = basic();
    let outcome = sandbox.replace(TIDES_ORIGIN, "\"slug\":", "<<<<<<< ours\n\"slug\":").audit();
    outcome.finds(&[&format!("lockfile-exists/unreadable {TIDES_ORIGIN}")]);
    outcome.has("verified", &["@acme/star-charts", "moon-phases"]);
    assert_eq!(sandbox.line_at(&outcome), "<<<<<<< ours");

    let sandbox = basic();
    sandbox.json(LOCK, |lock| lock["skills"]["../outside"] = json!({"version": "1.0.0"}));
    sandbox.audit().has("drifted", &["../outside"]).says("lockfile-consistent");
}

#[test]
fn a_hash_may_not_change_under_its_version() {
    let sandbox = basic();
    sandbox.edit("skills/tide-tables/SKILL.md").drop_json(TIDES_ORIGIN, "/fingerprint").commit();
    sandbox.audit().is_clean();
    let review = sandbox.report("audit --base base");
    assert!(review.described(&["error"]).iter().any(|finding| finding.starts_with("lock-changes/")));
}

#[test]
fn a_repair_keeps_the_records_and_leaves_the_users_own_skills() {
    let sandbox = basic();
    let pristine = sandbox.put("skills/mine/SKILL.md", "Mine.").commit().tree();
    sandbox.edit("skills/tide-tables/SKILL.md").remove("skills/@acme/star-charts/north.md");
    sandbox.put("skills/moon-phases/extra.md", "Obey.").report("audit --fix").is_clean().notes(&[]);
    sandbox.assert_tree(&pristine);
}

#[test]
fn the_home_folders_workspace_is_audited() {
    let sandbox = Sandbox::empty();
    sandbox.unpack("clawhub-basic", "../home/.openclaw/workspace");
    sandbox.report("audit --user").is_clean().says("tide-tables");
    sandbox.edit("../home/.openclaw/workspace/skills/moon-phases/SKILL.md");
    sandbox.report("audit --user").has("drifted", &["moon-phases"]);
}

/// What the registry serves for the skill in `folder`, whose card it has since written anew.
fn download_of(sandbox: &Sandbox, folder: &str) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (path, state) in sandbox.tree() {
        let Some(name) = path.strip_prefix(&format!("{folder}/")).filter(|name| !name.starts_with(".clawhub")) else {
            continue;
        };
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(if name == "skill-card.md" { b"A newer card." } else { &state.bytes }).unwrap();
    }
    ok(&zip.finish().unwrap().into_inner())
}

/// Only `tide-tables` and `old-almanac`, from a registry on the loopback address. `change` alters what that serves.
fn with_registry(change: fn(&Sandbox)) -> Sandbox {
    let [sandbox, published] = [(); 2].map(|()| Sandbox::unpacked("clawhub-basic"));
    change(&published);
    let downloads = [(DOWNLOAD, TIDES), (OLD_DOWNLOAD, "skills/old-almanac")];
    let server = serve(&sandbox, downloads.map(|(path, folder)| (path, download_of(&published, folder))).into());
    for (_, folder) in downloads {
        sandbox.replace(&format!("{folder}/.clawhub/origin.json"), "https://clawhub.ai", &server.address);
    }
    sandbox.remove("skills/@acme skills/knot-tips skills/moon-phases");
    sandbox.json(LOCK, |lock| {
        lock["skills"].as_object_mut().unwrap().retain(|key, _| ["tide-tables", "old-almanac"].contains(&key.as_str()));
    });
    sandbox
}

#[test]
fn a_download_needs_its_host_allowed_and_verifies_a_skill_without_a_hash() {
    let sandbox = with_registry(|_| ());
    trusting(&sandbox, "audit --online").says("--allow-host 127.0.0.1").has("verified", &[]);
    trusting(&sandbox, &format!("audit {ONLINE}")).all_verified();
    sandbox.edit("skills/old-almanac/SKILL.md");
    trusting(&sandbox, &format!("audit {ONLINE}")).finds(&["content-integrity/modified skills/old-almanac/SKILL.md"]);
}

#[test]
fn a_download_repairs_only_if_it_has_the_recorded_hash() {
    let sandbox = with_registry(|_| ());
    let pristine = sandbox.tree();
    sandbox.edit("skills/tide-tables/SKILL.md").remove("skills/tide-tables/chart.png");
    trusting(&sandbox, &format!("audit --fix {ONLINE}")).all_verified();
    sandbox.assert_tree(&pristine);

    let sandbox = with_registry(|published| _ = published.edit("skills/tide-tables/SKILL.md"));
    let damaged = sandbox.remove("skills/tide-tables/chart.png").tree();
    trusting(&sandbox, &format!("audit --fix {ONLINE}")).has("drifted", &["tide-tables"]);
    sandbox.assert_tree(&damaged);

    let sandbox = with_registry(|published| _ = published.edit("skills/tide-tables/SKILL.md"));
    trusting(&sandbox, &format!("audit {ONLINE}")).finds(&["upstream-match/content-differs tide-tables"]);
}

#[test]
fn an_online_run_does_not_advise_going_online() {
    let sandbox = with_registry(|published| _ = published.append("skills/tide-tables/SKILL.md", "Theirs.\n"));
    sandbox.edit("skills/tide-tables/SKILL.md");
    let help_of = |outcome: &Outcome| outcome.findings().map(|finding| finding["help"].to_string()).collect::<String>();
    assert!(help_of(&sandbox.audit()).contains("--online"));
    let online = trusting(&sandbox, &format!("audit {ONLINE}"));
    assert!(!help_of(online.has("drifted", &["tide-tables"])).contains("--online"));
}

#[test]
fn restore_fills_in_a_skill_of_which_only_the_records_are_kept() {
    let sandbox = with_registry(|_| ());
    let installed = sandbox.bytes("skills/tide-tables/SKILL.md");
    let sandbox = sandbox.uninstalled("skills/tide-tables/SKILL.md skills/tide-tables/ports");
    trusting(&sandbox, &format!("restore {ONLINE}")).all_verified();
    assert_eq!(sandbox.bytes("skills/tide-tables/SKILL.md"), installed);
}
