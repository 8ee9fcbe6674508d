//! Holds merged hooks against their definitions in the source.

use std::collections::BTreeSet;

use lockdrift_checks::{Doubt, Hook, Located, LockedFile, Package, Upstream, path};

use super::commands::{Action, Commands, parse, strings};
use crate::formats::apm::targets::{self, Primitive};
use crate::formats::apm::{Lock, hooks};
use crate::formats::{Context, intake};
use crate::workspace::Tree;

/// A hook that APM merges into Claude Code's settings unconverted.
struct Native {
    event: String,
    action: Action,
}

/// Some releases deploy the script of a hook without listing it. It is the package's all the same.
pub fn claim_unlisted_scripts(
    context: &Context<'_>,
    lock: &Lock,
    source: &Tree,
    merged: &[Hook],
    package: &mut Package,
) {
    let own = merged.iter().filter(|hook| hook.package.as_ref() == Some(&package.name));
    let texts = own.filter_map(|hook| hook.record.as_ref()).flat_map(|record| strings(&record.value));
    let words = texts.flat_map(|text| text.split([' ', '"', '\'']));
    let names = words.filter_map(|word| intake::safe_path(word.rsplit("DIR}/").next()?).ok());
    for name in names.collect::<BTreeSet<String>>() {
        let is_in_a_hooks_folder =
            targets::of(context, &name).is_some_and(|(target, _)| target.primitive == Primitive::Hook);
        let is_shipped = || source.keys().any(|file| path::name(file) == path::name(&name));
        if is_in_a_hooks_folder && !lock.lists(&name) && is_shipped() {
            package.files.push(LockedFile::new(context.path(&name), &package.at));
        }
    }
}

/// Notes where the `merged` hooks of `package` are not those of its `source`.
pub fn compare(context: &Context<'_>, source: &Tree, commands: &Commands, merged: &[Hook], package: &mut Package) {
    let name = package.name.clone();
    let own = || merged.iter().filter(|hook| hook.package.as_ref() == Some(&name));
    if let Some(hook) = own().find(|hook| hook.record.as_ref().is_some_and(|record| !commands.supply(&record.value))) {
        let how = format!("a merged {} hook in {} is not what its source defines", hook.event, hook.file);
        package.upstream.get_or_insert(Upstream::Differs(how));
        return;
    }
    let natives = native_definitions(source, commands);
    if let Some(hook) = own().find(|hook| has_another_trigger(&natives, commands, hook)) {
        let reason =
            format!("a merged {} hook in {} runs on other occasions than its source defines", hook.event, hook.file);
        package.doubt(Doubt::new(reason, "find out who changed it; `apm install` merges it again"));
    }
    if context.restoring.is_some() {
        // What is absent is about to be merged.
        return;
    }
    // Only this client gets events and matchers as they are defined.
    let Some(file) = hooks::native_settings(context, package.paths()) else { return };
    let is_loaded = |native: &Native| {
        // Its own come first, which spares reading every other package's.
        let others = merged.iter().filter(|hook| hook.package.as_ref() != Some(&name));
        let on_event = own().chain(others).filter(|hook| hook.file == file && hook.event == native.event);
        // A hook that differs from its record is reported as that.
        let mut groups = on_event.flat_map(|hook| hook.loaded.iter().chain(&hook.record));
        groups.any(|group| commands.action_of(&group.value).includes(&native.action))
    };
    let Some(Native { event, .. }) = natives.iter().find(|native| !is_loaded(native)) else { return };
    let how = format!("its source defines a {event} hook that {file} does not have");
    if own().any(|hook| hook.file == file) {
        package.upstream.get_or_insert(Upstream::Differs(how));
    } else {
        // APM holds a package's hooks back until they are approved.
        package.doubt(Doubt::new(how, "find out whether it was removed; `apm install` merges it again"));
    }
}

/// Whether the source defines what `hook` runs, but only for other events or tools.
///
/// Releases differ in how they rename these for each client, so this is a doubt and no proof.
fn has_another_trigger(natives: &[Native], commands: &Commands, hook: &Hook) -> bool {
    let Some(Located { value: record, .. }) = &hook.record else { return false };
    let merged = commands.action_of(record);
    let alike: Vec<&Native> = natives.iter().filter(|native| merged.runs_commands_of(&native.action)).collect();
    let fits = |native: &&Native| occasion(&native.event) == occasion(&hook.event) && merged.includes(&native.action);
    !alike.is_empty() && !alike.iter().any(fits)
}

/// One name for the events that APM takes for the same.
fn occasion(event: &str) -> String {
    let event = event.to_lowercase();
    let usual = match event.as_str() {
        "beforetool" => "pretooluse",
        "aftertool" => "posttooluse",
        "agentstop" | "sessionend" => "stop",
        "beforesubmitprompt" | "promptsubmit" | "userpromptsubmitted" => "userpromptsubmit",
        other => other,
    };
    usual.to_owned()
}

fn native_definitions(source: &Tree, commands: &Commands) -> Vec<Native> {
    const CLIENTS: [&str; 9] =
        ["antigravity", "claude", "codex", "copilot", "cursor", "gemini", "kiro", "vscode", "windsurf"];
    let is_definition = |name: &str| name.ends_with(".json") && [".apm/hooks", "hooks"].contains(&path::parent(name));
    let mut files: Vec<_> = source.iter().filter(|(name, _)| is_definition(name)).collect();
    // A client's name in a file's name routes the files, by rules that vary between releases.
    if files.iter().any(|(name, _)| CLIENTS.iter().any(|client| name.to_lowercase().contains(client))) {
        return Vec::new();
    }
    files.retain(|(name, _)| name.starts_with(".apm") || !source.contains_key(&path::join(".apm", name)));
    let mut defined = Vec::new();
    for file in files.into_iter().filter_map(|(_, item)| parse(item.bytes()?)) {
        let events = file["hooks"].as_object().into_iter().flatten();
        for (event, items) in events.filter(|(event, _)| event.starts_with(char::is_uppercase) && *event != "AgentStop")
        {
            let items = items.as_array().into_iter().flatten().filter(|item| item["hooks"][0]["command"].is_string());
            defined.extend(items.map(|item| Native { event: event.clone(), action: commands.action_of(item) }));
        }
    }
    defined
}
