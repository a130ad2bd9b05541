#include <fmt/core.h>

#include <fstream>
#include <map>
#include <set>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/late_secrets.hpp"
#include "proxy/recordings/names.hpp"
#include "proxy/recordings/store.hpp"
#include "src/cli/command.hpp"
#include "src/interchange/import_plan.hpp"
#include "src/interchange/importer.hpp"
#include "src/settings/values.hpp"
#include "src/text/output.hpp"
#include "src/text/progress.hpp"
#include "src/text/text_file.hpp"
#include "src/upkeep/files.hpp"
#include "storage/common/clock.hpp"
#include "storage/common/failure.hpp"
#include "storage/format/header.hpp"

namespace ouli {
namespace {

namespace fs = std::filesystem;
using interchange::Entry;
using interchange::ImportInput;
using interchange::ImportJob;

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
      return entry.later_chunks.next();
    };
    entry.later_chunks.rewind();
    storage::Extensions extensions;
    if (const std::string text = entry.unstated.text(); !text.empty())
      extensions[storage::ExtensionTag::unstated] = text;
    store(policy_, *take_, interaction, next_chunk, entry.starts_chain, extensions, ledger_.get());
    ++count_;
  }

  std::uint64_t count() const { return count_; }

  /// Gives a line for the user.
  std::string finish(std::map<fs::path, std::shared_ptr<SecretLedger>>& written) {
    ledger_->leave_hints(*take_);
    take_->seal();
    written[file_] = ledger_;
    if (take_->has_predecessor()) log::warn("replaced the recording that was in " + file_.string());
    return file_.string() + ": " + upkeep::counted(count_);
  }

 private:
  Policy& policy_;
  fs::path file_;
  std::shared_ptr<SecretLedger> ledger_ = std::make_shared<SecretLedger>();
  std::unique_ptr<storage::Take> take_;
  std::uint64_t count_ = 0;
};

std::map<std::string, std::string> placeholder_values(const Strings& pairs) {
  std::map<std::string, std::string> values;
  for (const std::string& pair : pairs) {
    const std::size_t equals = pair.find('=');
    if (equals == 0 || equals == pair.npos) reject("--placeholder needs TEXT=VALUE, such as '<LOGIN>=ann'");
    values[pair.substr(0, equals)] = pair.substr(equals + 1);
  }
  return values;
}

/// All inputs go into one recording, or each into its own where the output is a folder.
class Import {
 public:
  Import(const Invocation& invocation, const std::string& output)
      : invocation_(invocation),
        policy_(invocation.settings),
        output_(output),
        into_folder_(output.ends_with('/') || fs::is_directory(output_)) {}

  /// Gives the exit status. One bad file of a folder does not keep the others from being imported.
  int run() {
    const std::uint64_t first_revision = policy_.redactor.revision();
    for (const ImportJob& job : interchange::plan_import(invocation_.operands, into_folder_)) {
      if (!into_folder_) {
        make(job);
      } else if (!upkeep::succeeds(policy_.settings, [&] { make(job); })) {
        ++left_out_;
      }
    }
    // A later entry, or a later file, may have shown an earlier value to be a secret.
    for (const auto& [file, ledger] : written_) {
      if (policy_.redactor.revision() != first_revision) remove_late_secrets(policy_, file, ledger.get());
    }
    if (written_.empty() && left_out_ == 0) refuse_nothing(joined(invocation_.operands, ", "));
    if (!kept_stand_ins_.empty()) {
      warn("answers keep " + joined({kept_stand_ins_.begin(), kept_stand_ins_.end()}, ", ") +
           " where no request before them shows the value; give it with --placeholder '" + *kept_stand_ins_.begin() +
           "=VALUE'");
    }
    if (named_by_path_ > 0) {
      log::info("no test was found for " + upkeep::counted(named_by_path_, "file") +
                "; a test gets such a recording by its path in the folder, without the extension. For pytest, use "
                "\"pytest --ouli-adopt\" instead");
    }
    if (into_folder_ || left_out_ + passed_over_ > 0) print_totals();
    return left_out_ == 0 ? exit_status::success : exit_status::failure;
  }

 private:
  void make(const ImportJob& job) {
    std::optional<Destination> destination;
    std::string name;
    // One recording is written at a time, so the entries that name others wait.
    std::map<std::string, std::int64_t> other_names;
    interchange::EntrySorter waiting;
    const auto add = [&](Entry& entry) {
      if (!destination) {
        destination.emplace(policy_, choose_file(job, entry));
        name = entry.recording;
      }
      if (!into_folder_ || entry.recording == name) return destination->add(entry);
      waiting.add(entry, other_names.emplace(entry.recording, std::ssize(other_names)).first->second);
    };
    interchange::Importer importer({.limits = policy_.settings.limits,
                                    .format = invocation_.value("format").value_or(""),
                                    .url = invocation_.value("url").value_or(""),
                                    .matches_bodies = invocation_.has("match-bodies"),
                                    .values = placeholder_values(invocation_.values("placeholder")),
                                    .hosts = invocation_.values("host"),
                                    .on_entry = add,
                                    .on_warning = [this](const std::string& warning) { warn(warning); }});
    const std::size_t named_before = left_out_ + passed_over_;
    for (const ImportInput& input : job.inputs) read(input, importer);
    importer.finish();
    skipped_ += importer.skipped();
    if (!destination && !(into_folder_ && job.inputs.front().was_found)) {
      refuse_nothing(into_folder_ ? job.inputs.front().file.string() : joined(invocation_.operands, ", "));
    }
    left_out_ += importer.left_out();
    if (!destination) {
      if (left_out_ + passed_over_ == named_before)
        pass_over(job.inputs.front().file.string() + " has no entry to import");
      return;
    }
    kept_stand_ins_.insert(importer.kept_stand_ins().begin(), importer.kept_stand_ins().end());
    named_by_path_ += job.lacks_test && name.empty() ? 1 : 0;
    waiting.drain([&](Entry& entry) {
      if (entry.recording != name) finish(destination, 0);
      add(entry);
    });
    finish(destination, importer.skipped());
  }

  void finish(std::optional<Destination>& destination, std::uint64_t skipped) {
    print(destination->finish(written_) + (skipped == 0 ? "" : fmt::format(", {} skipped", skipped)));
    interactions_ += destination->count();
    destination.reset();
  }

  static void print(const std::string& line) {
    Output output;
    output.write(printable(line) + "\n");
    output.finish();
  }

  void print_totals() const {
    std::string line = upkeep::counted(interactions_) + " in " + upkeep::counted(written_.size(), "recording");
    if (skipped_ > 0) line += fmt::format(", {} skipped", skipped_);
    if (left_out_ > 0) line += "; " + upkeep::counted(left_out_, "cassette") + " left out";
    if (passed_over_ > 0) line += "; " + upkeep::counted(passed_over_, "other file") + " passed over";
    print("total: " + line);
  }

  void pass_over(const std::string& cause) {
    ++passed_over_;
    warn("passed over: " + cause);
  }

  void read(const ImportInput& input, interchange::Importer& importer) {
    try {
      if (interchange::ZipArchive::is_one(input.file)) return importer.read_archive(input.file);
      TextReader reader(input.file);
      progress_.emplace("importing " + reader.name(), reader.size());
      const TextSource text = [&] {
        progress_->update(reader.bytes_read());
        return reader.next();
      };
      importer.read(reader.name(), text, input.file == "-" ? fs::path() : input.file);
      progress_.reset();
    } catch (const Failure& failure) {
      progress_.reset();
      const auto* unknown = dynamic_cast<const interchange::UnknownInput*>(&failure);
      if (!input.was_found || (unknown == nullptr && failure.code() != ErrorCode::invalid)) throw;
      if (unknown != nullptr && !unknown->is_cassette) return pass_over(failure.what());
      ++left_out_;
      warn(std::string("left out: ") + failure.what());
    }
  }

  void warn(const std::string& warning) {
    if (progress_) progress_->clear();
    log::warn(policy_.redactor.redacted_text(warning));
  }

  fs::path choose_file(const ImportJob& job, const Entry& first) {
    const std::string input = job.inputs.front().file.string();
    fs::path file = output_;
    if (into_folder_) {
      const std::string& planned = job.recording.empty() ? policy_.settings.name : job.recording;
      file = recording_file(output_, first.recording.empty() ? planned : first.recording);
      const auto [earlier, is_new] = sources_.emplace(file, input);
      if (!is_new) {
        throw Failure(job.inputs.front().was_found ? ErrorCode::corrupt : ErrorCode::invalid,
                      earlier->second + " and " + input + " would both become " + file.string());
      }
    } else if (!first.recording.empty() && recording_file("", first.recording) != file.filename()) {
      log::info("the requests in " + input + " name the recording " + in_quotes(first.recording) +
                "; if the client still sends that name, import with -o FOLDER/ instead");
    }
    if (first.unstated.host && !std::exchange(has_told_of_hosts_, true)) {
      log::info(input + " names no origin, so its answers go to any; --url ORIGIN gives it one");
    }
    refuse_to_replace_others(file, invocation_.operands);
    return file;
  }

  [[noreturn]] static void refuse_nothing(const std::string& inputs) {
    throw Failure(ErrorCode::corrupt, "nothing in " + inputs + " can be imported; no file is written");
  }

  const Invocation& invocation_;
  Policy policy_;
  fs::path output_;
  bool into_folder_;
  std::optional<ProgressLine> progress_;
  std::map<fs::path, std::string> sources_;
  std::size_t named_by_path_ = 0;
  std::size_t interactions_ = 0;
  std::size_t skipped_ = 0;
  std::size_t left_out_ = 0;     ///< whole cassettes
  std::size_t passed_over_ = 0;  ///< files that are none
  std::set<std::string> kept_stand_ins_;
  std::map<fs::path, std::shared_ptr<SecretLedger>> written_;
  bool has_told_of_hosts_ = false;
};

int import_files(const Invocation& invocation) {
  const std::string output = invocation.value("output").value_or("");
  if (output.empty() || output == "-") reject("name the recording to write with -o FILE, or a folder with -o FOLDER/");
  if (RequestHead request; invocation.has("url") && !assign_url(request, invocation.value("url").value_or(""))) {
    reject("--url must be an absolute http, https, ws or wss URL");
  }
  return Import(invocation, output).run();
}

const RegisterCommand import_command(
    {.name = "import",
     .summary = "Make recordings from HAR, JSONL or the cassettes of other tools",
     .operands = "INPUT...",
     .min_operands = 1,
     .max_operands = any_number,
     .flags = {"name", "redact-env", "compression", "key-env", "max-age", "transcripts"},
     .options = {{"output", "FILE", "The recording to write; a folder gets one for each input", 'o'},
                 {"format", "NAME", "The inputs' format, where their content does not tell", '\0',
                  interchange::source_format_names()},
                 {"host", "HOST_GLOB", "Import only the requests to these hosts; repeatable"},
                 {"url", "URL", "The origin of inputs that name none, or the URL of a WebSocket log"},
                 {"placeholder", "TEXT=VALUE", "Put VALUE where a cassette has the placeholder TEXT; repeatable"},
                 {"match-bodies", "", "Have request bodies count, though the tool ignored them by default"}},
     .run = import_files});

}  // namespace
}  // namespace ouli
