// `NAME.ouli.txt`: a recording as text that a code host can show. It is derived, and never read back.
#pragma once

#include <filesystem>
#include <string>

#include "storage/reader/recording.hpp"

namespace ouli::review {

std::filesystem::path transcript_file(const std::filesystem::path& recording);
/// It depends on the recording alone, and on no setting.
std::string transcript_text(const storage::Recording& recording);

enum class TranscriptState {
  none,  ///< There is none, and there can be none: the recording is gone, encrypted or not named `*.ouli`.
  missing,
  current,
  stale,
  stray,  ///< There is one, where there should be none.
};

/// Both take the recording's path, and throw Failure.
TranscriptState transcript_state(const std::filesystem::path& recording);
/// Writes or removes the transcript, and gives the state that it found. One that is missing is made only if `creates`.
TranscriptState update_transcript(const std::filesystem::path& recording, bool creates);

/// From now on, each seal and each removal by this process updates the transcript.
void keep_transcripts(bool creates);

}  // namespace ouli::review
