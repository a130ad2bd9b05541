#include "src/review/transcript_file.hpp"

#include <fstream>

#include "proxy/base/log.hpp"
#include "src/review/show.hpp"
#include "storage/files/identity.hpp"
#include "storage/files/layout.hpp"
#include "storage/writer/change_listener.hpp"

namespace ouli::review {
namespace {

using storage::Path;

constexpr int most_tries_at_a_transcript = 5;

bool may_have_transcript(const Path& recording) {
  return recording.extension() == ".ouli" && storage::is_there(recording) && !storage::header_of(recording).encrypted();
}

/// Takes beside the recording are never committed, so they are left out.
std::string text_for(const Path& recording) {
  return transcript_text(*storage::Recording::open_alone(recording, std::nullopt));
}

bool file_holds(const Path& file, std::string_view text) {
  std::ifstream input(file, std::ios::binary);
  std::string held(text.size() + 1, '\0');
  held.resize(static_cast<std::size_t>(input.read(held.data(), std::ssize(held)).gcount()));
  return input.eof() && held == text;
}

/// Where there is no text to compare with.
std::optional<TranscriptState> plain_state(const Path& recording) {
  const bool is_there = recording.extension() == ".ouli" && storage::is_there(transcript_file(recording));
  if (!may_have_transcript(recording)) return is_there ? TranscriptState::stray : TranscriptState::none;
  return is_there ? std::nullopt : std::optional(TranscriptState::missing);
}

TranscriptState update_once(const Path& recording, bool creates) {
  const Path file = transcript_file(recording);
  const TranscriptState state = plain_state(recording).value_or(TranscriptState::stale);
  if (state == TranscriptState::stray) storage::remove_file(file);
  if (state != TranscriptState::stale && (state != TranscriptState::missing || !creates)) return state;
  const std::string text = text_for(recording);
  if (file_holds(file, text)) return TranscriptState::current;
  // Output would follow a link, which a checkout may have aimed at any file.
  if (std::error_code ignored; is_symlink(file, ignored)) storage::remove_file(file);
  Output output(file.string());
  output.write(text);
  output.finish();
  return state;
}

}  // namespace

Path transcript_file(const Path& recording) { return Path(recording) += ".txt"; }

std::string transcript_text(const storage::Recording& recording) {
  std::string text;
  Printer printer(text);
  show(printer, recording, std::nullopt, Limits(), {.hide_volatile = true, .is_brief = true});
  return text;
}

TranscriptState transcript_state(const Path& recording) {
  const Path real = storage::Layout(recording).file();
  if (const auto state = plain_state(real)) return *state;
  return file_holds(transcript_file(real), text_for(real)) ? TranscriptState::current : TranscriptState::stale;
}

TranscriptState update_transcript(const Path& recording, bool creates) {
  const Path real = storage::Layout(recording).file();
  if (!creates && !storage::is_there(transcript_file(real))) return plain_state(real).value_or(TranscriptState::none);
  // A parallel run may seal meanwhile, and write its text before this older one lands.
  for (int tries = 1;; ++tries) {
    const Digest identity = storage::identity_of(real);
    const TranscriptState found = update_once(real, creates);
    if (identity == storage::identity_of(real) || tries == most_tries_at_a_transcript) return found;
  }
}

void keep_transcripts(bool creates) {
  storage::listen_for_changes([creates](const Path& recording) {
    try {
      update_transcript(recording, creates);
    } catch (const std::exception& error) {
      // The old text may hold a secret that the recording has just lost.
      std::error_code ignored;
      if (is_regular_file(transcript_file(recording), ignored)) remove(transcript_file(recording), ignored);
      log::error(recording.string() + " is stored, but without its transcript: " + error.what() +
                 "; \"ouli transcribe\" writes it");
    }
  });
}

}  // namespace ouli::review
