#include "storage/reader/verify.hpp"

#include <iostream>

#include "proxy/base/json_writer.hpp"
#include "proxy/base/log.hpp"
#include "proxy/recordings/late_secrets.hpp"
#include "proxy/redact/audit.hpp"
#include "src/review/transcript_file.hpp"
#include "src/upkeep/files.hpp"
#include "storage/common/failure.hpp"
#include "storage/files/file.hpp"

namespace ouli::upkeep {
namespace {

/// What was found in one recording, as far as the check got.
struct Verified {
  Strings secrets;
  std::string summary;
  JsonObject facts;
};

void require_no_secrets(Settings settings, const Recording& recording, Strings& found) {
  for (std::string& token : probable_tokens(recording)) settings.secrets.push_back(std::move(token));
  const std::string file = recording.file().string();
  const auto report = [&](const std::string& interaction, const SecretFinding& finding) {
    const std::string line =
        file + ": " + interaction + " (" + finding.request + "): " + finding.kind + " in " + finding.place;
    if (finding.grade == SecretFinding::Grade::kept)
      return log::warn(line + " was let through by redact.keep or redact.bodies");
    if (finding.grade == SecretFinding::Grade::suspect)
      return log::warn(line + " is suspicious, though no rule calls it a secret");
    found.push_back(line);
  };
  for (const SecretFinding& finding : find_secrets(settings, recording)) {
    report("interaction " + std::to_string(finding.index), finding);
  }
  for (const SecretFinding& finding : find_secrets(settings, *Recording::leftovers(file, settings.key))) {
    report("the bytes left of a removed or unfinished interaction", finding);
  }
  if (found.empty()) return;
  throw Failure(ErrorCode::corrupt, file + " holds " + counted(found.size(), "secret") +
                                        "; \"ouli compact\", given the same rules, takes them out");
}

/// Gives whether there is a transcript. One that is missing counts only in the folder that the project keeps them for.
bool require_true_transcript(const Path& file, const Invocation& invocation, bool is_sealed) {
  using State = review::TranscriptState;
  const State state = review::transcript_state(file);
  std::error_code ignored;
  const bool is_due = is_sealed && is_on(invocation, "transcripts") &&
                      equivalent(absolute(file).parent_path(), invocation.settings.dir, ignored);
  if (state == State::current || state == State::none || (state == State::missing && !is_due))
    return state == State::current;
  const char* problem = state == State::stale     ? " does not say what its recording holds"
                        : state == State::missing ? " is missing"
                                                  : " is left of a recording that is gone or encrypted";
  throw Failure(ErrorCode::corrupt, review::transcript_file(file).string() + problem + "; \"ouli transcribe " +
                                        shell_quote(file.string()) + "\" mends that");
}

void verify_file(const Path& file, const Invocation& invocation, Verified& result) {
  const Settings& settings = invocation.settings;
  if (!storage::is_there(file)) require_true_transcript(file, invocation, false);
  const storage::Verification verdict =
      storage::verify(file, settings.key, progress_line("verifying " + file.string()));
  const auto& recording = verdict.recording;
  result.facts.flag("sealed", verdict.settled).flag("encrypted", !recording || recording->encrypted());
  result.facts.number("interactions", recording ? std::optional<std::uint64_t>(recording->size()) : std::nullopt);
  if (!recording && invocation.has("secrets")) {
    throw Failure(ErrorCode::key, file.string() + " is encrypted, so --secrets needs its key; name it with --key-env");
  }
  for (const std::string& warning : recording ? recording->warnings() : Strings()) log::warn(warning);
  if (invocation.has("secrets")) require_no_secrets(settings, *recording, result.secrets);
  result.facts.flag("transcript", require_true_transcript(file, invocation, verdict.settled));
  result.summary = (recording ? counted(recording->size()) : "checksums only (encrypted, and no key was given)") +
                   (invocation.has("secrets") ? ", no secret found" : "") +
                   (verdict.settled ? "" : "; not sealed, which \"ouli repair\" mends");
}

int run_verify(const Invocation& invocation) {
  JsonArray recordings;
  const auto report = [&](const Path& file, Verified& result, const std::optional<std::string>& error) {
    JsonArray secrets;
    for (const std::string& line : result.secrets) invocation.has("json") ? secrets.add(json_string(line)) : say(line);
    recordings.add(result.facts.flag("ok", !error).text_or_null("error", error).raw("secrets", secrets.json()).json());
    if (!error && !invocation.has("json")) say(file.string() + ": ok, " + result.summary);
  };
  const auto verify = [&](const Path& file) {
    Verified result;
    result.facts.text("file", file.string());
    try {
      verify_file(file, invocation, result);
    } catch (const Failure& failure) {
      report(file, result, failure.what());
      throw;
    }
    report(file, result, std::nullopt);
  };
  const int status = for_each_recording(invocation, verify, Transcripts::name_recordings);
  if (invocation.has("json")) {
    std::cout << JsonObject().flag("ok", status == exit_status::success).raw("recordings", recordings.json()).json()
              << '\n';
  }
  return status;
}

const RegisterCommand verify_command(
    {.name = "verify",
     .summary = "Check the checksums, chain and transcript of recordings",
     .operands = "PATH...",
     .min_operands = 1,
     .max_operands = any_number,
     .flags = {"dir", "key-env", "redact-env", "transcripts"},
     .options = {{"secrets", "",
                  "Also fail on anything that today's rules would redact, and warn of what is suspicious"},
                 {"json", "", "Print JSON"}},
     .run = run_verify,
     .works_without_key = true});

}  // namespace
}  // namespace ouli::upkeep
