#include <fmt/core.h>

#include <fstream>
#include <map>
#include <utility>

#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/names.hpp"
#include "proxy/recordings/store.hpp"
#include "src/cli/command.hpp"
#include "src/interchange/importer.hpp"
#include "src/settings/values.hpp"
#include "src/text/output.hpp"
#include "src/text/progress.hpp"
#include "src/text/text_file.hpp"
#include "storage/common/clock.hpp"
#include "storage/common/failure.hpp"
#include "storage/format/header.hpp"

namespace ouli {
namespace {

namespace fs = std::filesystem;
using interchange::Entry;

bool is_recording_or_empty(const fs::path& file) {
  std::string start(storage::magic.size(), '\0');
  return fs::is_regular_file(file) &&
         (std::ifstream(file).read(start.data(), std::ssize(start)).eof() ? fs::is_empty(file)
                                                                          : start == storage::magic);
}

/// Keeps a slip such as `-o *.har` from destroying the only copy of something.
void refuse_to_replace_others(const fs::path& file, const Strings& inputs) {
  std::error_code ignored;
  for (const std::string& input : inputs) {
    if (fs::equivalent(input, file, ignored)) reject("-o names the input " + input + "; choose another file");
  }
  if (file.extension() != ".ouli" && fs::exists(file, ignored) && !is_recording_or_empty(file)) {
    reject("-o names " + file.string() + ", which is not a recording; choose another file");
  }
}

/// One recording being made. Nothing of it counts until finish().
class Destination {
 public:
  Destination(Policy& policy, fs::path file) : policy_(policy), file_(std::move(file)) {
    storage::WriteOptions options = policy.write_options();
    options.all_or_nothing = true;
    take_ = storage::Take::replace(file_, options);
  }

  void add(Entry& entry) {
    Interaction& interaction = entry.interaction;
    const Duration max_age = policy_.settings.max_age;
    if (interaction.expires_ns == 0 && max_age.count() != 0) interaction.expires_ns = now_ns() + max_age.count();
    auto chunk = interaction.chunks.begin();
    const ChunkSource next_chunk = [&]() -> std::optional<ChunkView> {
      if (chunk != interaction.chunks.end()) return view_of(*chunk++);
      return entry.long_body ? entry.long_body->next() : std::nullopt;
    };
    store(policy_, *take_, interaction, next_chunk, entry.starts_chain, {}, &ledger_);
    ++count_;
  }

  /// Gives a line for the user.
  std::string finish() {
    ledger_.leave_hints(*take_);
    take_->seal();
    return fmt::format("{}: {} interaction{}", file_.string(), count_, count_ == 1 ? "" : "s");
  }

 private:
  Policy& policy_;
  fs::path file_;
  SecretLedger ledger_;
  std::unique_ptr<storage::Take> take_;
  std::uint64_t count_ = 0;
};

/// All inputs go into one recording, or each into its own where the output is a folder.
class Import {
 public:
  Import(const Invocation& invocation, const std::string& output)
      : invocation_(invocation),
        policy_(invocation.settings),
        output_(output),
        into_folder_(output.ends_with('/') || fs::is_directory(output_)) {}

  void run() {
    for (const std::string& input : invocation_.operands) {
      read(input);
      if (into_folder_) finish(input);
    }
    if (!into_folder_) finish(joined(invocation_.operands, ", "));
  }

 private:
  void read(const std::string& input) {
    TextReader reader(input);
    ProgressLine progress("importing " + reader.name(), reader.size());
    const auto warn = [&](const std::string& warning) {
      progress.clear();
      log::warn(policy_.redactor.redacted_text(warning));
    };
    const auto add = [&](Entry& entry) {
      if (!destination_) destination_.emplace(policy_, choose_file(input, entry));
      destination_->add(entry);
    };
    const auto hosts = invocation_.options.find("host");
    interchange::Importer importer({.name = reader.name(),
                                    .limits = policy_.settings.limits,
                                    .websocket_url = invocation_.value("url").value_or(""),
                                    .hosts = hosts == invocation_.options.end() ? Strings() : hosts->second,
                                    .on_entry = add,
                                    .on_warning = warn});
    for (std::string_view text = reader.next(); !text.empty(); text = reader.next()) {
      importer.write(text);
      progress.update(reader.bytes_read());
    }
    importer.finish();
    skipped_ += importer.skipped();
  }

  fs::path choose_file(const std::string& input, const Entry& first) {
    fs::path file = output_;
    if (into_folder_) {
      file = recording_file(output_, first.recording.empty() ? name_after(input) : first.recording);
      const auto [earlier, is_new] = sources_.emplace(file, input);
      if (!is_new) reject(earlier->second + " and " + input + " would both become " + file.string());
    } else if (!first.recording.empty() && recording_file("", first.recording) != file.filename()) {
      log::info("the requests in " + input + " name the recording " + in_quotes(first.recording) +
                "; if the client still sends that name, import with -o FOLDER/ instead");
    }
    refuse_to_replace_others(file, invocation_.operands);
    return file;
  }

  std::string name_after(const fs::path& input) const {
    if (input == "-") return policy_.settings.name;
    return (input.stem().extension() == ".websocket" ? input.stem() : input).stem().string();
  }

  void finish(const std::string& inputs) {
    if (!destination_)
      throw Failure(ErrorCode::corrupt, "nothing in " + inputs + " can be imported; no file is written");
    const std::string summary = destination_->finish();
    destination_.reset();
    const std::uint64_t skipped = std::exchange(skipped_, 0);
    Output output;
    output.write(printable(summary) + (skipped == 0 ? "" : fmt::format(", {} skipped", skipped)) + "\n");
    output.finish();
  }

  const Invocation& invocation_;
  Policy policy_;
  fs::path output_;
  bool into_folder_;
  std::optional<Destination> destination_;
  std::map<fs::path, std::string> sources_;
  std::uint64_t skipped_ = 0;
};

int import_files(const Invocation& invocation) {
  const std::string output = invocation.value("output").value_or("");
  if (output.empty() || output == "-") reject("name the recording to write with -o FILE, or a folder with -o FOLDER/");
  Import(invocation, output).run();
  return exit_status::success;
}

const RegisterCommand import_command(
    {.name = "import",
     .summary = "Make a recording from HAR, JSONL or google/test-server files",
     .operands = "INPUT...",
     .min_operands = 1,
     .max_operands = any_number,
     .flags = {"redact-env", "compression", "key-env", "max-age"},
     .options = {{"output", "FILE", "The recording to write; a folder gets one for each input", 'o'},
                 {"host", "HOST_GLOB", "Import only the requests to these hosts; repeatable"},
                 {"url", "URL", "What clients open to get a google/test-server WebSocket log"}},
     .run = import_files});

}  // namespace
}  // namespace ouli
