#pragma once

#include "proxy/net/task.hpp"
#include "proxy/state/request_context.hpp"

// Where a request that is being replayed meets the checks beside its fingerprint.
namespace ouli {

/// Sets the context's `is_checked` where the request has to be compared with its answers, and readies that.
/// Gives whether gather_evidence() is due first.
bool begin_check(RequestContext& context, LoadedRecording& loaded);
Task<> gather_evidence(LoadedRecording& loaded);

/// Whether this interaction may answer. Where it may not, the context keeps the first findings for the miss.
bool passes_check(RequestContext& context, LoadedRecording& loaded, std::size_t index);

/// For a plain request: narrows `group` to the answers that pass. False where none does.
bool narrow_by_check(RequestContext& context, LoadedRecording& loaded, const AnswerGroup*& group);

/// Where the request missed for what a check found.
void add_findings(const RequestContext& context, Miss& miss);

void note_checked_answer(RequestContext& context, LoadedRecording& loaded, const Choice& choice);

}  // namespace ouli
