#include "proxy/recordings/secret_numbers.hpp"
#include "src/upkeep/files.hpp"
#include "storage/common/failure.hpp"
#include "storage/reader/verify.hpp"

namespace ouli::upkeep {
namespace {

void report_losses(const Recording& source) {
  for (const std::string& loss : source.losses()) say(loss);
}

void seal(const Recording& source, const Settings& settings) {
  Policy policy(settings);
  storage::WriteOptions options = options_like(source, settings);
  options.join_takes = renumbering_join(policy);
  const auto take = storage::Take::extend(source.file(), options);
  require_unchanged(source);
  take->seal();
  report_losses(source);
  say(source.file().string() + ": sealed; kept " + counted(source.size()) +
      (source.losses().empty() ? " and dropped nothing" : ""));
}

void copy(const Recording& source, const Path& target, const Settings& settings) {
  if (source.size() == 0) {
    throw Failure(ErrorCode::corrupt, "nothing can be salvaged: no interaction of " + source.file().string() +
                                          " is whole; restore it from version control or record it again");
  }
  if (is_present(target)) {
    throw Failure(ErrorCode::io, target.string() + " exists already; remove it, or name another file with -o");
  }
  storage::WriteOptions options = options_like(source, settings);
  options.dense = true;
  const auto take = storage::Take::replace(target, options);
  take->copy_from(source, progress_line("salvaging " + source.file().string()));
  take->seal();
  report_losses(source);
  say("kept " + counted(source.size()) + " in " + target.string() + "; " + source.file().string() + " is unchanged");
}

/// Nothing where the recording is damaged.
std::optional<storage::Verification> examine(const Path& file, const Settings& settings) {
  try {
    return storage::verify(file, settings.key, progress_line("verifying " + file.string()));
  } catch (const Failure& failure) {
    if (failure.code() != ErrorCode::corrupt) throw;
    return std::nullopt;
  }
}

int run_repair(const Invocation& invocation) {
  const Settings& settings = invocation.settings;
  const Path file = invocation.operands.front();
  const std::optional<std::string> output = invocation.value("output");
  const std::optional<storage::Verification> verdict = examine(file, settings);
  if (!verdict || output) {
    copy(*Recording::salvage(file, settings.key), output.value_or(Path(file).replace_extension(".salvaged.ouli")),
         settings);
  } else if (verdict->settled) {
    say(file.string() + " is sealed and whole; there is nothing to repair");
  } else {
    seal(*Recording::open(file, settings.key), settings);
  }
  return exit_status::success;
}

const RegisterCommand repair_command(
    {.name = "repair",
     .summary = "Seal an interrupted recording, or salvage a damaged one into a new file",
     .operands = "FILE",
     .min_operands = 1,
     .max_operands = 1,
     .flags = {"key-env", "transcripts"},
     .options = {{"output", "OUT", "Write to this new file (default for a damaged one: NAME.salvaged.ouli)", 'o'}},
     .run = run_repair});

}  // namespace
}  // namespace ouli::upkeep
