//! What a fetch costs, and what it withstands, against a git server on the loopback address.

use crate::git_server::GitServer;
use crate::sandbox::Sandbox;

const ONLINE: &str = "audit --online";
const INSTALLED: &str = ".agents/skills/soup/SKILL.md";

fn one_skill() -> (Sandbox, GitServer) {
    let sandbox = Sandbox::with_galley("");
    sandbox.add_skill("soup", "skills/soup", true).publish();
    let server = GitServer::of(&sandbox);
    (sandbox, server)
}

/// How many commits our copy of the upstream has.
fn cached_commits(sandbox: &Sandbox) -> usize {
    let entries = std::fs::read_dir(sandbox.repo.join("../home/.cache/lockdrift/git")).unwrap();
    let copy = entries.map(|entry| entry.unwrap().path()).find(|path| path.is_dir()).unwrap();
    let objects = sandbox.ask_git(&format!("--git-dir={} cat-file --batch-all-objects --batch-check", copy.display()));
    objects.matches(" commit ").count()
}

#[test]
fn thirty_skills_take_ten_requests_at_most_and_a_tip_takes_no_history() {
    let sandbox = Sandbox::with_galley("-b trunk");
    for number in 0..30 {
        sandbox.add_skill(&format!("dish-{number}"), &format!("skills/dish-{number}"), number % 2 == 0).publish();
    }
    let server = GitServer::of(&sandbox);
    let (outcome, requests) = server.report(&sandbox, ONLINE);
    outcome.all_verified();
    assert_eq!((requests, cached_commits(&sandbox)), (6, 1));

    for number in 0..30 {
        sandbox.edit(&format!("../up/skills/dish-{number}/SKILL.md")).publish();
    }
    sandbox.remove("../home/.cache .agents");
    for most in [10, 2] {
        let (outcome, requests) = server.report(&sandbox, "restore --online");
        assert!(outcome.all_verified().code == 0 && requests <= most, "{requests} requests");
    }
}

#[test]
fn pinned_packages_of_one_upstream_share_their_requests() {
    let sandbox = Sandbox::with_galley("");
    sandbox.remove("skills-lock.json");
    let (mut locked, mut declared) = (Vec::new(), Vec::new());
    for number in 0..5 {
        let (folder, tag) = (format!("dish-{number}"), format!("v{number}.0"));
        sandbox.publish().put(&format!("../up/{folder}/SKILL.md"), &folder).publish();
        let commit = sandbox.git(&format!("-C ../up tag -a {tag} -m {tag}")).ask_git("-C ../up rev-parse HEAD");
        declared.push(format!("galley/recipes/{folder}#{tag}"));
        locked.push(serde_json::json!({
            "repo_url": "galley/recipes", "virtual_path": folder, "resolved_ref": tag, "resolved_commit": commit,
            "deployed_files": [format!(".claude/skills/{folder}")],
        }));
    }
    sandbox.put("apm.yml", &serde_json::json!({"dependencies": {"apm": declared}}).to_string());
    sandbox.put("apm.lock.yaml", &serde_json::json!({"dependencies": locked}).to_string());
    let (outcome, requests) = GitServer::of(&sandbox).report(&sandbox, "restore --online");
    outcome.all_verified();
    assert_eq!((requests, cached_commits(&sandbox)), (6, 5));
}

#[test]
fn a_busy_server_is_asked_again() {
    let (sandbox, server) = one_skill();
    sandbox.put(INSTALLED, "Forged.").lock_skill("soup", Some("skills/soup"), &[("SKILL.md", "Forged.")]);
    let (mut for_refs, mut for_packs) =
        (vec!["429 Slow\r\nRetry-After: 0"], vec!["503 Busy", "429 Slow\r\nretry-after: 0"]);
    server.fail(move |request| if request.asks_for_a_pack() { for_packs.pop() } else { for_refs.pop() });
    server.report(&sandbox, ONLINE).0.finds(&["upstream-match/content-differs soup"]);

    server.fail(|_| Some("429 Slow\r\nRetry-After: 3600"));
    let (outcome, requests) = server.report(&sandbox, ONLINE);
    outcome.finds(&["?upstream-match/unreachable soup"]).says("waiting 3600 seconds");
    assert_eq!(requests, 1);
}

#[test]
fn a_passing_fault_costs_neither_the_cache_nor_what_it_proves() {
    let (sandbox, server) = one_skill();
    server.report(&sandbox, ONLINE).0.all_verified();
    sandbox.edit("../up/skills/soup/SKILL.md").publish().edit(INSTALLED);
    let edit = format!("content-integrity/modified {INSTALLED}");
    for answer in ["503 Busy\r\nRetry-After: 0", "400 Odd"] {
        server.fail(move |request| request.asks_for_a_pack().then_some(answer));
        server.report(&sandbox, ONLINE).0.finds(&[&edit, "?upstream-match/unreachable soup"]);
        sandbox.audit().finds(&[&edit]);
    }
}

#[test]
fn a_fetch_ends_at_the_time_limit_with_all_its_processes() {
    let (sandbox, server) = one_skill();
    server.fail(|request| request.asks_for_a_pack().then_some(""));
    let (outcome, requests) = server.report(&sandbox, "restore --online --timeout 5");
    outcome.says("no complete answer in 5 seconds");
    assert!(requests == 4 && server.is_hung_up_on());

    server.fail(|_| None);
    server.report(&sandbox, ONLINE).0.all_verified();
}

#[test]
fn a_server_that_gives_out_no_blob_by_id_still_serves() {
    let (sandbox, server) = one_skill();
    sandbox.git("config --global protocol.version 0").git("-C ../up tag -a v1 -m v1");
    server.report(&sandbox, ONLINE).0.all_verified();
    sandbox.edit("../up/skills/soup/SKILL.md").publish().remove("../home/.cache");
    server.report(&sandbox, ONLINE).0.all_verified();
}
