#include "proxy/stubs/patch.hpp"

#include <algorithm>

#include "proxy/base/checksums.hpp"
#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/stubs/json_fields.hpp"
#include "storage/common/head_text.hpp"

namespace ouli::stubs {
namespace {

/// An answer whose start has been read, so that its body can be replaced.
class HeldAnswer final : public AnswerSource {
 public:
  /// Stops reading once the body is longer than `most_bytes`.
  HeldAnswer(std::unique_ptr<AnswerSource> source, std::uint64_t most_bytes) : rest_(std::move(source)) {
    while (body_.size() <= most_bytes) {
      const std::optional<ChunkView> chunk = rest_->next();
      if (!chunk) {
        rest_.reset();
        break;
      }
      if (chunk->opcode == Opcode::data) body_ += chunk->data;
      held_.push_back({chunk->direction, chunk->opcode, chunk->offset_ns, std::string(chunk->data)});
    }
  }

  std::optional<ChunkView> next() override {
    if (given_ < held_.size()) return view_of(held_[given_++]);
    return rest_ ? rest_->next() : std::nullopt;
  }

  bool is_whole() const { return rest_ == nullptr; }
  const std::string& body() const { return body_; }

  /// Trailers stay only where `keeps_trailers`.
  void replace_body(std::string body, const Checksums& checksums, bool keeps_trailers) {
    const std::uint64_t offset_ns = held_.empty() ? 0 : held_.back().offset_ns;
    rest_.reset();
    std::erase_if(held_, [&](const Chunk& chunk) {
      return chunk.opcode == Opcode::data || (chunk.opcode == Opcode::trailers && !keeps_trailers);
    });
    const auto trailers = std::ranges::find(held_, Opcode::trailers, &Chunk::opcode);
    if (trailers != held_.end()) {
      Headers fields = fields_from_text(trailers->data);
      checksums.mend(fields);
      trailers->data = fields_text(fields);
    }
    if (!body.empty()) held_.insert(trailers, {Direction::to_client, Opcode::data, offset_ns, std::move(body)});
  }

 private:
  std::unique_ptr<AnswerSource> rest_;
  std::vector<Chunk> held_;
  std::size_t given_ = 0;
  std::string body_;
};

bool changes_body(const Patch* patch) { return patch->body || !patch->json.empty(); }

/// Nothing where the body stays as it is. `obstacle` says why a `json` patch was left out.
std::optional<std::string> patched_body(std::span<const Patch* const> patches, std::optional<std::string> body,
                                        const Limits& limits, std::string_view& obstacle) {
  bool has_changed = false;
  for (const Patch* patch : patches) {
    if (patch->body) {
      body = patch->body;
    } else if (patch->json.empty()) {
      continue;
    } else if (body && (body->empty() || formats::is_json(*body, limits.json_depth))) {
      body = merge_patched(*body, patch->json);
    } else {
      obstacle =
          body ? "is not one JSON document" : "is not whole, cannot be decoded or exceeds limits.canonical_bytes";
      continue;
    }
    has_changed = true;
  }
  return has_changed ? body : std::nullopt;
}

void set_body(TransformedAnswer& answer, HeldAnswer& held, std::string body, bool has_body) {
  Headers& headers = answer.head.headers;
  const std::string coding = content_coding(headers);
  if (has_body && !coding.empty() && Transcoder::encoder(coding)) {
    body = encode_body(coding, body);
  } else {
    remove_header(headers, "content-encoding");
  }
  Checksums checksums;
  checksums.follow(headers);
  checksums.add_original(held.body());
  checksums.add_changed(body);
  checksums.mend(headers);
  const bool is_chunked = has_body && find_header(headers, "transfer-encoding");
  if (has_body && !is_chunked) set_header(headers, "Content-Length", std::to_string(body.size()));
  if (!has_body) remove_header(headers, "content-length");
  if (!has_body) remove_header(headers, "transfer-encoding");
  held.replace_body(std::move(body), checksums, is_chunked);
}

bool is_grpc_status(std::string_view name) {
  return istarts_with(name, "grpc-status") || iequals(name, "grpc-message");
}

void patch_headers(std::span<const Patch* const> patches, Headers& headers,
                   const std::function<bool(std::string_view)>& belongs) {
  for (const Patch* patch : patches) {
    for (const std::string& name : patch->removed_headers) remove_header(headers, name);
    for (const Header& header : patch->headers) remove_header(headers, header.name);
    std::ranges::copy_if(patch->headers, std::back_inserter(headers), belongs, &Header::name);
  }
}

}  // namespace

std::string_view apply_patches(std::span<const Patch* const> patches, std::string_view method, bool is_complete,
                               const Limits& limits, TransformedAnswer& answer) {
  ResponseHead& head = answer.head;
  const bool had_body = response_has_body(method, head.status);
  const std::uint16_t status = patched_status(patches, head.status);
  if (status != head.status) head.reason = reason_phrase(head.status = status);
  const bool has_body = response_has_body(method, status);

  std::string_view obstacle;
  if (had_body != has_body || std::ranges::any_of(patches, changes_body)) {
    auto held = std::make_unique<HeldAnswer>(std::move(answer.chunks), limits.canonical_bytes);
    const std::string coding = had_body ? content_coding(head.headers) : "";
    std::optional<std::string> body;
    if (is_complete && held->is_whole()) {
      body = coding.empty() ? held->body() : decode_body(coding, held->body(), limits.canonical_bytes);
    }
    body = has_body ? patched_body(patches, std::move(body), limits, obstacle) : "";
    if (body || !had_body) set_body(answer, *held, body.value_or(""), has_body);
    answer.chunks = std::move(held);
  }
  patch_headers(patches, head.headers, [](std::string_view) { return true; });
  return obstacle;
}

void patch_head_of_stream(std::span<const Patch* const> patches, ResponseHead& head) {
  const std::uint16_t status = patched_status(patches, head.status);
  if (status != head.status && head.status == 101) head.headers = {{"Content-Length", "0"}};
  if (status != head.status) head.reason = reason_phrase(head.status = status);
  const bool has_status = find_header(head.headers, "grpc-status").has_value();
  patch_headers(patches, head.headers, [&](std::string_view name) { return has_status || !is_grpc_status(name); });
}

std::optional<std::string> patched_piece(std::span<const Patch* const> patches, Opcode opcode, std::string_view data,
                                         const Limits& limits) {
  if (opcode == Opcode::trailers) {
    Headers trailers = fields_from_text(data);
    patch_headers(patches, trailers, is_grpc_status);
    return fields_text(trailers);
  }
  const std::string_view document = data.substr(0, data.find_last_not_of("\r\n") + 1);
  if (!document.starts_with('{') || !formats::is_json(document, limits.json_depth)) return std::nullopt;
  std::string patched(document);
  for (const Patch* patch : patches) {
    if (!patch->json.empty()) patched = merge_patched(patched, patch->json);
  }
  return patched.append(data.substr(document.size()));
}

}  // namespace ouli::stubs
