//! An upstream of a test's own making, GitHub's `galley/recipes`, and a project that locks its skills.

use lockdrift::checks::Digest;
use serde_json::json;

use crate::sandbox::Sandbox;

impl Sandbox {
    /// An empty project, and the upstream as a work tree at `../up`.
    pub fn with_galley(init_options: &str) -> Self {
        let sandbox = Self::empty();
        sandbox
            .git(&format!("init -q {init_options} ../up"))
            .put("skills-lock.json", r#"{"version": 1, "skills": {}}"#);
        // A longer rule, such as a server's, takes its place.
        let rule = format!("url.{}.insteadOf", crate::sandbox::file_url(&sandbox.repo.join("../up/")));
        sandbox.git(&format!("config --global {rule} https://github.com/galley/recipes"));
        sandbox
    }

    pub fn publish(&self) -> &Self {
        self.git("-C ../up add -A").git("-C ../up commit -q --allow-empty -m change")
    }

    /// Locks the skill `name` with `files`, which are in the order in which they are hashed.
    pub fn lock_skill(&self, name: &str, folder: Option<&str>, files: &[(&str, &str)]) -> &Self {
        let hashed: String = files.iter().flat_map(|(file, text)| [*file, text]).collect();
        let hash = Digest::of(hashed.as_bytes()).to_string();
        let mut entry = json!({"source": "galley/recipes", "sourceType": "github", "computedHash": hash});
        if let Some(folder) = folder {
            entry["skillPath"] = format!("{folder}/SKILL.md").into();
        }
        self.json("skills-lock.json", |lock| lock["skills"][name] = entry)
    }

    /// Writes a skill of one file to the upstream's `folder`, installs it and locks it.
    pub fn add_skill(&self, name: &str, folder: &str, records_path: bool) -> &Self {
        let text = format!("---\nname: {name}\n---\nCook.\n");
        self.put(&format!("../up/{folder}/SKILL.md"), &text).put(&format!(".agents/skills/{name}/SKILL.md"), &text);
        self.lock_skill(name, records_path.then_some(folder), &[("SKILL.md", &text)])
    }
}
