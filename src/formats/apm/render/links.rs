//! Points a deployed file's relative links at the package's files, which are not deployed along with it.

use lockdrift_checks::path;

use super::Installed;

pub struct Links<'a> {
    package: &'a Installed<'a>,
    /// The file's path in the package, or `None` to leave its links alone.
    from: Option<&'a str>,
    to: &'a str,
    /// The package's folder that is deployed whole with the file.
    skill: Option<&'a str>,
}

impl<'a> Links<'a> {
    pub fn new(package: &'a Installed<'a>, from: Option<&'a str>, to: &'a str, is_in_skill: bool) -> Self {
        let skill = from.filter(|_| is_in_skill).map(|from| skill_folder(from, to));
        Self { package, from, to, skill }
    }

    /// Every `[text](target)` counts, even in code.
    pub fn rewrite(&self, text: &str) -> String {
        let (mut rewritten, mut rest) = (String::with_capacity(text.len()), text);
        while let Some((before, after)) = rest.split_once(']') {
            rewritten.extend([before, "]"]);
            rest = after;
            let has_text = before.find('[').is_some_and(|at| at + 1 < before.len());
            let Some(inside) = after.strip_prefix('(').filter(|_| has_text) else { continue };
            let Some((target, after)) = inside.split_once(')') else { break };
            rewritten.extend(["(", self.redirect(target).as_deref().unwrap_or(target), ")"]);
            rest = after;
        }
        rewritten + rest
    }

    fn redirect(&self, target: &str) -> Option<String> {
        let (from, folder) = self.from.zip(self.package.folder.as_deref())?;
        let (written, anchor) = target.split_at(target.find(['#', '?']).unwrap_or(target.len()));
        let is_file = |file: &String| self.package.has_file(file);
        let beside = || path::resolve(path::parent(from), written).filter(is_file);
        let file = if is_context(target) && !target.contains("://") {
            // These are found by name, wherever in the package they are.
            self.package.tree.keys().rfind(|file| path::name(file) == path::name(target)).cloned().or_else(beside)?
        } else if written.starts_with('/') || written.contains(':') {
            return None;
        } else {
            beside().filter(|file| self.skill.is_none_or(|skill| !path::within(file, skill)))?
        };
        Some(path::relative(path::parent(self.to), &path::join(folder, &file)) + anchor)
    }
}

fn is_context(target: &str) -> bool {
    let target = target.to_lowercase();
    target.ends_with(".context.md") || target.ends_with(".memory.md")
}

/// The folder of `from` that was copied to give `to`, which lies right below a client's folder of skills.
fn skill_folder<'a>(from: &'a str, to: &str) -> &'a str {
    let folders_of_skills = path::ancestors(to).filter(|folder| ["skills", "workflows"].contains(&path::name(folder)));
    let inside = folders_of_skills.filter_map(|folder| Some(path::below(to, folder)?.split_once('/')?.1));
    inside.filter_map(|name| path::above(from, name)).last().unwrap_or(path::parent(from))
}
