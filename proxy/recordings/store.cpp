#include "proxy/recordings/store.hpp"

#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/recordings/redacting_writer.hpp"
#include "storage/common/cut.hpp"

namespace ouli {
namespace {

bool begins_answer(const ChunkView& chunk) {
  return chunk.direction == Direction::to_client && chunk.opcode != Opcode::interim;
}

/// Gives what `result` makes of the finished writer. Without a take nothing is stored.
template <typename Result>
auto pass_on(Policy& policy, storage::Take* take, const Interaction& heads, const ChunkSource& next_chunk,
             bool starts_chain, const storage::Extensions& extensions, SecretLedger* ledger, const Result& result) {
  const std::optional<RequestHead> cleaned = policy.redactor.redacted(heads.request);
  RedactingWriter writer(policy, cleaned ? *cleaned : heads.request,
                         take != nullptr ? std::optional(take->begin_interaction()) : std::nullopt);
  writer.facts.started_ns = heads.started_ns;
  writer.facts.wait_ns = heads.wait_ns;
  writer.facts.expires_ns = heads.expires_ns;
  writer.facts.starts_chain = starts_chain;
  if (cleaned || heads.redacted) writer.facts.flags |= storage::flag::redacted;
  for (const auto& [tag, value] : extensions) writer.set_extension(tag, value);
  if (heads.cut != Cut()) writer.set_extension(storage::ExtensionTag::cut, storage::encode_cut(heads.cut));
  if (ledger != nullptr) {
    writer.number_secrets(*ledger, heads.request);
    const auto notes = extensions.find(storage::ExtensionTag::secret_notes);
    if (notes != extensions.end()) writer.keep_caller(SecretNotes::from_text(notes->second));
    const auto listed = extensions.find(storage::ExtensionTag::redactions);
    writer.keep_redactions(listed != extensions.end() ? Redactions::from_text(listed->second)
                                                      : Redactions{.has_unlisted = heads.redacted});
  }

  const std::optional<std::uint64_t> stated = content_length(heads.request.headers);
  std::uint64_t uploaded = 0;
  std::optional<std::uint64_t> last_piece_ns;
  while (const std::optional<ChunkView> chunk = next_chunk()) {
    if (begins_answer(*chunk) && !writer.has_response()) {
      // The request's secrets must be known before the answer is scanned.
      if (stated && uploaded >= *stated) writer.end_request(true);
      writer.set_response(heads.response);
    }
    if (chunk->direction == Direction::to_server && chunk->opcode == Opcode::data) uploaded += chunk->data.size();
    if (chunk->direction == Direction::to_client && chunk->opcode == Opcode::data && writer.streaming()) {
      // A take would join pieces that have one time, as all have under a fixed clock.
      if (std::exchange(last_piece_ns, chunk->offset_ns) == chunk->offset_ns) writer.flush();
    }
    writer.add(*chunk);
  }
  writer.end_request(true);
  if (!writer.has_response()) writer.set_response(heads.response);
  writer.finish(heads.outcome);
  return result(writer);
}

template <typename Result>
auto pass_on(Policy& policy, storage::Take* take, const storage::Recording& source, std::size_t index,
             SecretLedger* ledger, const Result& result) {
  const storage::Summary summary = source.summary(index);
  const Interaction heads{.request = source.request(index),
                          .response = source.response(index),
                          .started_ns = summary.started_ns,
                          .wait_ns = source.timing(index).wait_ns,
                          .expires_ns = summary.expires_ns,
                          .outcome = summary.outcome,
                          .redacted = (summary.flags & storage::flag::redacted) != 0};
  storage::ChunkCursor cursor = source.chunks(index);
  return pass_on(
      policy, take, heads, [&] { return cursor.next(); }, index > 0 && summary.previous_hash == Digest{},
      source.extensions(index), ledger, result);
}

}  // namespace

void store(Policy& policy, storage::Take& take, const Interaction& heads, const ChunkSource& next_chunk,
           bool starts_chain, const storage::Extensions& extensions, SecretLedger* ledger) {
  pass_on(policy, &take, heads, next_chunk, starts_chain, extensions, ledger, [](const RedactingWriter&) {});
}

void store(Policy& policy, storage::Take& take, const Interaction& interaction) {
  auto chunk = interaction.chunks.begin();
  const ChunkSource next_chunk = [&]() -> std::optional<ChunkView> {
    if (chunk == interaction.chunks.end()) return std::nullopt;
    return view_of(*chunk++);
  };
  store(policy, take, interaction, next_chunk, false);
}

Stored store(Policy& policy, storage::Take& take, const storage::Recording& source, std::size_t index,
             SecretLedger* ledger) {
  return pass_on(policy, &take, source, index, ledger,
                 [](const RedactingWriter& writer) { return Stored{writer.id(), writer.notes()}; });
}

std::uint64_t count_known_secrets(Policy& policy, const storage::Recording& source, std::size_t index) {
  SecretLedger unused;
  return pass_on(policy, nullptr, source, index, &unused,
                 [](const RedactingWriter& writer) { return writer.known_values(); });
}

Digest current_fingerprint(Policy& policy, const storage::Recording& recording, std::size_t index) {
  RequestHead request = recording.request(index);
  if (std::optional<RequestHead> cleaned = policy.redactor.redacted(request)) request = std::move(*cleaned);
  RedactingWriter writer(policy, request, std::nullopt);
  if (kind_of(request) == Kind::plain && recording.summary(index).request_bytes > 0) {
    storage::ChunkCursor cursor = recording.chunks(index);
    std::uint64_t left = recording.summary(index).request_bytes;
    for (auto chunk = cursor.next(); chunk; chunk = left > 0 ? cursor.next() : std::nullopt) {
      if (chunk->direction != Direction::to_server || chunk->opcode != Opcode::data) continue;
      left -= std::min<std::uint64_t>(left, chunk->data.size());
      writer.add(*chunk, left == 0);
    }
  }
  return writer.end_request(true);
}

}  // namespace ouli
