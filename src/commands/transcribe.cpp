#include "src/review/transcript_file.hpp"
#include "src/upkeep/files.hpp"
#include "storage/common/failure.hpp"
#include "storage/files/file.hpp"

namespace ouli::upkeep {
namespace {

void transcribe_file(const Path& file) {
  using State = review::TranscriptState;
  const State found = review::update_transcript(file, true);
  const std::string transcript = review::transcript_file(file).string();
  if (found == State::missing || found == State::stale) say("wrote " + transcript);
  if (found == State::stray) say("removed " + transcript);
  if (found != State::none) return;
  if (!storage::is_there(file)) throw Failure(ErrorCode::not_found, file.string() + " does not exist");
  say(file.string() + " has no transcript, since it is encrypted or not named *.ouli");
}

int run_transcribe(const Invocation& invocation) {
  return for_each_recording(invocation, transcribe_file, Transcripts::name_recordings);
}

const RegisterCommand transcribe_command({.name = "transcribe",
                                          .summary = "Write each recording's NAME.ouli.txt again, for review",
                                          .operands = "[PATH...]",
                                          .max_operands = any_number,
                                          .flags = {"dir"},
                                          .run = run_transcribe});

}  // namespace
}  // namespace ouli::upkeep
