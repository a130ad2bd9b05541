#include "proxy/recordings/late_secrets.hpp"
#include "proxy/recordings/store.hpp"
#include "src/commands/reading.hpp"
#include "src/process/serve.hpp"
#include "src/settings/load.hpp"
#include "src/settings/values.hpp"
#include "src/upkeep/files.hpp"
#include "storage/writer/dictionary.hpp"

namespace ouli::upkeep {
namespace {

using storage::Take;

std::optional<storage::Key> key_to_write_with(const Invocation& invocation) {
  const std::optional<std::string> name = invocation.value("new-key-env");
  if (name && invocation.has("decrypt")) reject("--new-key-env and --decrypt exclude each other");
  if (name) return read_key("--new-key-env", parse_variable_name(*name));
  return invocation.has("decrypt") ? std::nullopt : invocation.settings.key;
}

std::unique_ptr<Take> rewritten(const Recording& source, Policy& policy, const storage::WriteOptions& options) {
  const storage::Progress progress = progress_line("compacting " + source.file().string());
  std::unique_ptr<Take> take = Take::rewrite(source, options);
  SecretLedger ledger;
  ledger.continue_from(source);
  for (std::size_t index = 0; index < source.size(); ++index) {
    progress(index, source.size());
    store(policy, *take, source, index, &ledger);
  }
  ledger.leave_hints(*take);
  if (options.codec != storage::Codec::zstd) return take;

  // A dictionary quotes the bodies, so it is trained on the redacted ones and not on the source's.
  const auto redacted = take->snapshot();
  if (const std::optional<std::string> dictionary = storage::train_dictionary(*redacted)) {
    take->discard();
    take = Take::replace(source.file(), options);
    require_unchanged(source);
    take->use_dictionary(*dictionary);
    take->copy_from(*redacted, progress);
  }
  return take;
}

void compact(const Path& file, const Invocation& invocation, const std::optional<storage::Key>& key) {
  const auto source = open_recording(file, invocation.settings, Pipes::refuse);
  // Each file has a policy of its own, so that the result does not depend on the secrets seen in the others.
  Policy policy(invocation.settings);
  for (const std::string& token : probable_tokens(*source)) policy.redactor.learn(token);
  // A secret may stand in the recording before the place that shows it to be one.
  for (std::size_t index = 0; index < source->size(); ++index) count_known_secrets(policy, *source, index);
  const storage::WriteOptions options{
      .rules_digest = policy.rules_digest,
      .codec = invocation.has("compression") ? invocation.settings.compression : source->codec(),
      .key = key,
      .all_or_nothing = true,
      .dense = true,
      .changes_key = invocation.has("decrypt") || invocation.has("new-key-env")};
  rewritten(*source, policy, options)->seal(storage::same_frames);
  if (!source->replaced()) return say(file.string() + ": already compact, and left as it was");

  const auto result = Recording::open(file, key);
  say(file.string() + ": " + counted(result->size()) + ", " + size_text(source->stored_bytes()) + " -> " +
      size_text(result->stored_bytes()) + (key ? ", encrypted" : ""));
}

int run_compact(const Invocation& invocation) {
  const std::optional<storage::Key> key = key_to_write_with(invocation);
  warn_of_unset_secrets(invocation, Mode::record);
  return for_each_recording(invocation, [&](const Path& file) { compact(file, invocation, key); });
}

const RegisterCommand compact_command(
    {.name = "compact",
     .summary = "Rewrite recordings without dead data, under today's rules; keeps the codec unless one is given",
     .operands = "PATH...",
     .min_operands = 1,
     .max_operands = any_number,
     .flags = {"compression", "key-env", "redact-env", "transcripts"},
     .options = {{"new-key-env", "VAR", "Encrypt with this variable's key instead of that of --key-env"},
                 {"decrypt", "", "Write without encryption"}},
     .run = run_compact});

}  // namespace
}  // namespace ouli::upkeep
