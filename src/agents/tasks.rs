//! The editor's tasks that run when a folder is opened.

use lockdrift_checks::command::CommandLine;
use lockdrift_checks::{Directive, Role};
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::Value;

use super::directives::Site;
use crate::document::{Node, ParseError, front_matter};
use crate::limits;

/// The keys that decide what a task runs.
const RUNNING_KEYS: [&str; 9] = ["type", "command", "args", "options", "script", "task", "windows", "linux", "osx"];

type ByLabel<'a> = FxHashMap<&'a str, Vec<Node<'a>>>;

pub fn read(site: &Site<'_>, tasks: Node<'_>) -> Vec<Directive> {
    let by_label = by_label(tasks);
    tasks.items().filter(runs_on_opening).map(|task| directive(site, &by_label, task)).collect()
}

/// Refuses tasks that would be too costly to [`read`].
pub fn check_size(tasks: Node<'_>) -> Result<(), ParseError> {
    let (by_label, mut dependencies) = (by_label(tasks), 0);
    for task in tasks.items().filter(runs_on_opening) {
        dependencies += with_dependencies(&by_label, task).len() - 1;
        if dependencies > limits::TASK_DEPENDENCIES {
            let cause = format!("its tasks are over the limit of {} dependencies", limits::TASK_DEPENDENCIES);
            return Err(ParseError::new(task.at(), cause));
        }
    }
    Ok(())
}

fn runs_on_opening(task: &Node<'_>) -> bool {
    let when = task.dig(&["runOptions", "runOn"]).and_then(Node::as_text);
    when.is_some_and(|when| when.eq_ignore_ascii_case("folderOpen"))
}

fn by_label(tasks: Node<'_>) -> ByLabel<'_> {
    let mut by_label = ByLabel::default();
    for (label, task) in tasks.items().filter_map(|task| Some((task.text("label")?, task))) {
        by_label.entry(label).or_default().push(task);
    }
    by_label
}

fn directive<'a>(site: &Site<'_>, tasks: &ByLabel<'a>, task: Node<'a>) -> Directive {
    let started: Vec<Value> = with_dependencies(tasks, task).into_iter().map(Node::value).collect();
    let essence = started.iter().flat_map(|task| RUNNING_KEYS.map(|key| task[key].clone())).collect();
    let mut commands: Vec<CommandLine> = started.iter().flat_map(commands_of).collect();
    if commands.is_empty() {
        // An extension supplies the command, and a policy must still be able to refuse it.
        commands.push(CommandLine::Shell(task.text("type").unwrap_or("task").to_owned()));
    }
    let name = task.text("label").or(task.text("script")).unwrap_or_default();
    site.running(site.directive(Role::Task, name, task.at(), &essence), commands, &task.value())
}

fn commands_of(task: &Value) -> Vec<CommandLine> {
    let script = task["script"].as_str().filter(|_| task["type"] == "npm");
    let of_script = script.map(|script| CommandLine::Words(["npm", "run", script].map(str::to_owned).into()));
    CommandLine::all_in(task).into_iter().chain(of_script).collect()
}

/// `task`, and every task that it depends on.
fn with_dependencies<'a>(tasks: &ByLabel<'a>, task: Node<'a>) -> Vec<Node<'a>> {
    let (mut started, mut labels, mut next) = (vec![task], FxHashSet::default(), 0);
    while let Some(&task) = started.get(next) {
        next += 1;
        for label in task.get("dependsOn").map(front_matter::scalars).unwrap_or_default() {
            if let Some((label, labelled)) = tasks.get_key_value(label.as_str())
                && labels.insert(*label)
            {
                started.extend(labelled);
            }
        }
    }
    started
}
