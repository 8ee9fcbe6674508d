//! What a run of the program printed, and assertions about it.

use std::process::Command;

use serde_json::Value;

pub struct Run {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(command: Command) -> Self {
        let output =
            assert_cmd::Command::from_std(command).timeout(std::time::Duration::from_secs(120)).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: output.status.code().expect("it hung, or was killed"), stdout, stderr }
    }

    /// Asserts that the run could not be done, for this reason.
    #[track_caller]
    pub fn refused(&self, reason: &str) {
        assert!(self.code == 2 && self.stderr.contains(reason), "exit {}: {}{}", self.code, self.stdout, self.stderr);
    }
}

/// A JSON report.
pub struct Outcome {
    pub code: i32,
    pub json: Value,
}

impl Outcome {
    #[track_caller]
    pub fn of(run: Run) -> Self {
        let json = serde_json::from_str(&run.stdout).unwrap_or_else(|_| panic!("exit {}: {}", run.code, run.stderr));
        Self { code: run.code, json }
    }

    pub fn findings(&self) -> impl Iterator<Item = &Value> {
        self.json["findings"].as_array().unwrap().iter()
    }

    /// Each finding at one of `levels`, as `check/code` with its path or else its package. A warning starts with `?`.
    pub fn described(&self, levels: &[&str]) -> Vec<String> {
        let describe = |finding: &Value| {
            let [check, code, level] = ["check", "code", "level"].map(|key| finding[key].as_str().unwrap());
            let subject = finding["path"].as_str().or(finding["package"].as_str()).unwrap_or_default();
            format!("{}{check}/{code} {subject}", if level == "warning" { "?" } else { "" }).trim_end().to_owned()
        };
        self.findings().filter(|finding| levels.iter().any(|level| finding["level"] == *level)).map(describe).collect()
    }

    /// Asserts exactly these errors and warnings, in order, and the exit code that goes with them.
    #[track_caller]
    pub fn finds(&self, wanted: &[&str]) -> &Self {
        let messages: Vec<_> = self.findings().map(|finding| &finding["message"]).collect();
        assert_eq!(self.described(&["error", "warning"]), wanted, "{messages:#?}");
        assert_eq!(self.code, i32::from(wanted.iter().any(|finding| !finding.starts_with('?'))));
        self
    }

    #[track_caller]
    pub fn is_clean(&self) -> &Self {
        self.finds(&[])
    }

    #[track_caller]
    pub fn notes(&self, wanted: &[&str]) -> &Self {
        assert_eq!(self.described(&["note"]), wanted);
        self
    }

    /// Asserts that exactly these packages have `status`.
    #[track_caller]
    pub fn has(&self, status: &str, wanted: &[&str]) -> &Self {
        let packages = self.json["projects"]
            .as_array()
            .unwrap()
            .iter()
            .flat_map(|project| project["packages"].as_array().unwrap());
        let names: Vec<&Value> =
            packages.filter(|package| package["status"] == status).map(|package| &package["name"]).collect();
        assert_eq!(names, wanted, "{:#}", self.json["projects"]);
        self
    }

    /// Asserts no finding, and that there are packages and all are verified.
    #[track_caller]
    pub fn all_verified(&self) -> &Self {
        assert_ne!(self.json["summary"]["verified"], 0);
        self.is_clean().has("unverified", &[]).has("drifted", &[])
    }

    #[track_caller]
    pub fn says(&self, text: &str) -> &Self {
        assert!(self.json.to_string().contains(text), "no `{text}` in {:#}", self.json);
        self
    }
}
