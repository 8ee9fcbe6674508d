//! Machines that differ: disks that fold letter case, journals from Windows, no git, and shallow clones.

use crate::sandbox::{Outcome, Run, Sandbox};

const TIPS: &str = ".ccpkg/plugins/api-checks/skills/route-review";
const REVIEW: &str = ".claude/skills/code-review";

#[test]
fn a_change_of_letter_case_is_repaired_and_undone() {
    for (old, new) in [("SKILL.md", "skill.md"), ("references", "References")] {
        let sandbox = Sandbox::unpacked("ccpkg-basic");
        let pristine = sandbox.tree();
        let renamed = sandbox.rename(&format!("{TIPS}/{old}"), &format!("{TIPS}/{new}")).tree();
        sandbox.report("audit --fix").is_clean();
        sandbox.assert_tree(&pristine);
        assert_eq!(sandbox.run("undo").code, 0);
        sandbox.assert_tree(&renamed);
    }
}

#[test]
fn a_renamed_file_is_its_own_original_and_an_edited_one_stays() {
    let sandbox = Sandbox::unpacked("apm-basic");
    let (old, new) = (format!("{REVIEW}/references/checklist.md"), format!("{REVIEW}/references/Checklist.md"));
    let original = sandbox.remove(".agents").bytes(&old);
    sandbox.rename(&old, &new).report("audit --fix");
    assert!(sandbox.tree()[&old].bytes == original && !sandbox.tree().contains_key(&new));

    sandbox.remove(".agents").rename(&old, &new).edit(&new).report("audit --fix").says("only its letter case");
    assert!(sandbox.tree().contains_key(&new));
}

#[test]
fn a_journal_may_spell_a_link_with_either_separator() {
    let sandbox = Sandbox::with("skills-basic");
    let damaged = sandbox.link(".claude/skills/commit-notes", "../../nowhere").tree();
    sandbox.report("audit --fix").is_clean();
    let folders = std::fs::read_dir(sandbox.repo.join(".git/lockdrift")).unwrap().map(|entry| entry.unwrap().path());
    let journal = folders.map(|folder| folder.join("journal.json")).find(|file| file.is_file()).unwrap();
    let journal = journal.to_str().unwrap();
    sandbox.replace(journal, "../../.agents/skills/", r"..\\..\\.agents\\skills\\");
    assert_eq!(sandbox.run("undo").code, 0);
    sandbox.assert_tree(&damaged);
}

#[test]
fn without_git_a_repository_is_audited_as_a_folder() {
    let sandbox = Sandbox::with("apm-basic");
    let without_git = |arguments: &str| {
        let mut command = sandbox.lockdrift(arguments);
        command.env("PATH", sandbox.repo.join("nothing"));
        Run::of(command)
    };
    let run = without_git("audit -f json");
    assert!(run.stderr.contains("`git` program is absent"));
    Outcome::of(run).all_verified().notes(&["lockfile-exists/no-git"]);
    sandbox.edit(".claude/rules/commits.md");
    Outcome::of(without_git("audit -f json")).finds(&["content-integrity/modified .claude/rules/commits.md"]);
    for arguments in ["audit --staged", "audit --base base", "audit --fix"] {
        without_git(arguments).refused("needs the `git` program");
    }
}

#[test]
fn a_report_says_when_history_would_settle_more() {
    for (workspace, needs_history) in [("skills-copy", true), ("skills-basic", false)] {
        let sandbox = Sandbox::with(workspace);
        sandbox.commit();
        assert_eq!(sandbox.cloned("--depth=1").audit().json["needs_history"] == true, needs_history);
    }
}
