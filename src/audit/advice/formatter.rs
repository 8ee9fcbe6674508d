//! Says where this repository tells its formatter to leave a folder alone.

use lockdrift_checks::{Finding, Project, path};

use crate::workspace::Workspace;

struct Formatter {
    /// How the names of its settings files start.
    settings: &'static [&'static str],
    /// A file that may hold its settings too, and the text that shows it does.
    mention: Option<(&'static str, &'static str)>,
    /// The endings of the files that it formats.
    endings: &'static str,
    /// The line to add and its place, with `FOLDER` and `SETTINGS` to fill in.
    how: &'static str,
}

const WEB: &str = "md mdx mdc js jsx mjs cjs ts tsx mts cts json jsonc css scss html vue yaml yml";

const FORMATTERS: [Formatter; 8] = [
    Formatter {
        settings: &[".oxfmtrc", "oxfmt.config"],
        mention: None,
        endings: WEB,
        how: "\"FOLDER\" to `ignorePatterns` in SETTINGS",
    },
    Formatter {
        settings: &[".prettierrc", "prettier.config", ".prettierignore"],
        mention: Some(("package.json", "\"prettier\"")),
        endings: WEB,
        how: "`FOLDER/` to .prettierignore",
    },
    Formatter {
        settings: &["biome.json"],
        mention: None,
        endings: "js jsx mjs cjs ts tsx mts cts json jsonc css vue",
        how: "\"!FOLDER\" to `files.includes` in SETTINGS",
    },
    Formatter {
        settings: &["dprint.json", ".dprint.json"],
        mention: None,
        endings: "md js jsx mjs cjs ts tsx mts cts json jsonc css yaml yml toml py",
        how: "\"FOLDER\" to `excludes` in SETTINGS",
    },
    Formatter {
        settings: &[".markdownlint-cli2"],
        mention: None,
        endings: "md",
        how: "\"FOLDER/**\" to `ignores` in SETTINGS",
    },
    Formatter { settings: &[".markdownlint"], mention: None, endings: "md", how: "`FOLDER/` to .markdownlintignore" },
    Formatter {
        settings: &["ruff.toml", ".ruff.toml"],
        mention: Some(("pyproject.toml", "[tool.ruff")),
        endings: "py pyi",
        how: "\"FOLDER\" to `extend-exclude` in SETTINGS",
    },
    Formatter {
        settings: &["eslint.config"],
        mention: None,
        endings: "js jsx mjs cjs ts tsx mts cts vue md",
        how: "\"FOLDER/\" to `ignores` in SETTINGS",
    },
];

pub fn how_to_stop(workspace: &Workspace, project: &Project, finding: &Finding) -> String {
    let file = &*finding.location.file;
    let mut real_folders = project.managed_folders.iter().filter_map(|folder| workspace.folder_at(folder));
    let managed = real_folders.find(|folder| !folder.is_empty() && path::within(file, folder));
    let folder = managed.as_deref().unwrap_or(path::parent(file));
    let ending = file.rsplit('.').next().unwrap_or_default();
    let fitting = || FORMATTERS.iter().filter(|formatter| formatter.endings.split(' ').any(|own| own == ending));

    for home in path::holders(&project.root) {
        let found = fitting().find_map(|formatter| Some((formatter, formatter.settings_in(workspace, home)?)));
        if let Some((formatter, settings)) = found {
            let line = formatter.how.replace("SETTINGS", &settings);
            let line = line.replace("FOLDER", path::below(folder, home).unwrap_or(folder));
            let place = if home.is_empty() { String::new() } else { format!(" in {home}") };
            return format!("to keep your formatter out, add {line}{place}");
        }
    }
    format!("to keep your formatter out, add `{folder}/` to its ignore file, such as .prettierignore")
}

impl Formatter {
    fn settings_in(&self, workspace: &Workspace, folder: &str) -> Option<String> {
        let mut names = workspace.names_in(folder).into_iter();
        let own = names.find(|name| self.settings.iter().any(|start| name.starts_with(start)));
        own.or_else(|| {
            let (file, text) = self.mention?;
            workspace.text(&path::join(folder, file))?.contains(text).then(|| file.to_owned())
        })
    }
}
