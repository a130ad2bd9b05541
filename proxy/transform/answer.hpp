#pragma once

#include <memory>
#include <string_view>

#include "proxy/transform/edits.hpp"
#include "proxy/transform/source.hpp"

// The only ways in which a replayed answer differs from the recorded one: a body decoded for a client that does not
// accept its encoding, and the edits.
namespace ouli {

/// A cheap test on the stored head text: false only where an answer without edits goes out as it is.
bool needs_transform(const RequestHead& request, std::string_view head_text);

struct TransformedAnswer {
  ResponseHead head;  ///< whose length and checksums are true of the chunks
  std::unique_ptr<AnswerSource> chunks;
};

/// The answer as this request gets it. Unless it is a stream it is read through here, in time linear in its size.
/// The recording, the edits and the limits must outlive the result.
TransformedAnswer transformed_answer(const storage::Recording& recording, std::size_t index, const RequestHead& request,
                                     const AnswerEdits& edits, const Limits& limits, const PauseTest& pauses = {});

/// For a body that is at hand, as it was sent: decodes, edits and encodes it, and keeps its length and checksums true.
/// False where it stays as it is.
bool rewrite_whole_body(Headers& headers, std::string& body, const formats::ValueEdit& edit, const Limits& limits);

}  // namespace ouli
