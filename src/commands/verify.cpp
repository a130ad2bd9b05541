#include "storage/reader/verify.hpp"

#include "proxy/base/log.hpp"
#include "proxy/recordings/late_secrets.hpp"
#include "proxy/redact/audit.hpp"
#include "src/upkeep/files.hpp"
#include "storage/common/failure.hpp"

namespace ouli::upkeep {
namespace {

void require_no_secrets(Settings settings, const Recording& recording) {
  for (std::string& token : probable_tokens(recording)) settings.secrets.push_back(std::move(token));
  const std::string file = recording.file().string();
  std::size_t count = 0;
  const auto report = [&](const std::string& interaction, const SecretFinding& finding) {
    const std::string line =
        file + ": " + interaction + " (" + finding.request + "): " + finding.kind + " in " + finding.place;
    if (finding.grade == SecretFinding::Grade::kept)
      return log::warn(line + " was let through by redact.keep or redact.bodies");
    if (finding.grade == SecretFinding::Grade::suspect)
      return log::warn(line + " is suspicious, though no rule calls it a secret");
    say(line);
    ++count;
  };
  for (const SecretFinding& finding : find_secrets(settings, recording)) {
    report("interaction " + std::to_string(finding.index), finding);
  }
  for (const SecretFinding& finding : find_secrets(settings, *Recording::leftovers(file, settings.key))) {
    report("the bytes left of a removed or unfinished interaction", finding);
  }
  if (count == 0) return;
  throw Failure(ErrorCode::corrupt, file + " holds " + counted(count, "secret") +
                                        "; \"ouli compact\", given the same rules, takes them out");
}

void verify_file(const Path& file, const Invocation& invocation) {
  const Settings& settings = invocation.settings;
  const storage::Verification verdict =
      storage::verify(file, settings.key, progress_line("verifying " + file.string()));
  const std::string state = verdict.settled ? "" : "; not sealed, which \"ouli repair\" mends";
  if (!verdict.recording && invocation.has("secrets")) {
    throw Failure(ErrorCode::key, file.string() + " is encrypted, so --secrets needs its key; name it with --key-env");
  }
  if (!verdict.recording) return say(file.string() + ": ok, checksums only (encrypted, and no key was given)" + state);
  for (const std::string& warning : verdict.recording->warnings()) log::warn(warning);
  if (invocation.has("secrets")) require_no_secrets(settings, *verdict.recording);
  say(file.string() + ": ok, " + counted(verdict.recording->size()) +
      (invocation.has("secrets") ? ", no secret found" : "") + state);
}

int run_verify(const Invocation& invocation) {
  return for_each_recording(invocation, [&](const Path& file) { verify_file(file, invocation); });
}

const RegisterCommand verify_command(
    {.name = "verify",
     .summary = "Check every checksum and the chain of recordings",
     .operands = "PATH...",
     .min_operands = 1,
     .max_operands = any_number,
     .flags = {"key-env", "redact-env"},
     .options = {{"secrets", "",
                  "Also fail on anything that today's rules would redact, and warn of what is suspicious"}},
     .run = run_verify,
     .works_without_key = true});

}  // namespace
}  // namespace ouli::upkeep
