#include "proxy/binding/passages.hpp"

#include <algorithm>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/formats/format.hpp"
#include "proxy/fresh/randomness.hpp"
#include "storage/common/failure.hpp"

// Whose a value is: the side that the recording shows having it first.
namespace ouli::binding {
namespace {

/// Kept of one piece of a body for the next, since a value may reach across.
constexpr std::size_t overlap_bytes = 2 * fresh::longest_random;
/// Tools that keep milliseconds may round an answer to after the request that it led to.
constexpr std::uint64_t ns_per_millisecond = 1'000'000;

class Tracer {
 public:
  Tracer(const Policy& policy, const Playback& playback, const std::function<void(const Passage&)>& visit)
      : limits_(policy.settings.limits),
        recording_(playback.recording()),
        chronology_(playback.chronology()),
        visit_(visit) {}

  void trace(std::size_t number) {
    const storage::Summary summary = recording_.summary(number);
    const RequestHead request = recording_.request(number);
    const ResponseHead response = recording_.response(number);
    const std::uint64_t slack =
        chronology_.is_timed(number) && summary.started_ns % ns_per_millisecond == 0 ? 2 * ns_per_millisecond : 0;
    const auto after = [&](std::uint64_t offset_ns) {
      return chronology_.answered(number, offset_ns - std::min(slack, offset_ns));
    };

    enter(Direction::to_server, {chronology_.sent(number), number, 0});
    scan(host_and_port(request.host, request.port) + request.target);
    scan_headers(request.headers);
    const std::uint64_t wait_ns = recording_.timing(number).wait_ns;
    enter(Direction::to_client, {after(wait_ns), number, 1});
    scan_headers(response.headers);

    std::array<TracedBody, 2> bodies{TracedBody(request.headers, limits_), TracedBody(response.headers, limits_)};
    std::size_t chunk_number = 1;
    for (auto chunks = recording_.chunks(number); const auto chunk = chunks.next();) {
      const bool is_sent = chunk->direction == Direction::to_server;
      ++chunk_number;
      if (is_sent) {
        const bool is_body = !is_message(chunk->opcode) && !recording_.extension(number, storage::ExtensionTag::duplex);
        enter(Direction::to_server,
              {chronology_.sent(number, is_body ? 0 : chunk->offset_ns), number, is_body ? 0 : chunk_number});
      } else {
        enter(Direction::to_client, {after(std::max(chunk->offset_ns, wait_ns)), number, chunk_number});
      }
      const formats::Body message{chunk->data, is_sent ? request.headers : response.headers};
      if (chunk->opcode == Opcode::data) {
        scan_piece(bodies[is_sent ? 0 : 1], message);
      } else {
        scan_values(formats::format_of_message(chunk->opcode, message), message);
      }
    }
  }

 private:
  struct TracedBody {
    TracedBody(const Headers& headers, const Limits& limits) {
      if (const std::string coding = content_coding(headers); !coding.empty()) {
        decoder = Transcoder::decoder(coding, limits.decoded_bytes);
      }
    }

    std::unique_ptr<Transcoder> decoder;
    std::string overlap;
    std::uint64_t bytes = 0;
  };

  void enter(Direction direction, const Occurrence& when) {
    is_answer_ = direction == Direction::to_client;
    when_ = when;
  }

  void scan_headers(const Headers& headers) {
    for (const Header& header : headers) {
      if (!is_clock_header(header.name)) scan(header.value, header.name);
    }
  }

  void scan_values(const formats::Format& format, const formats::Body& body) {
    if (format.rewrite == nullptr) return scan(body.bytes);
    formats::rewrite(format, body, [this](std::string_view value) {
      scan(value);
      return std::nullopt;
    });
  }

  void scan_piece(TracedBody& body, const formats::Body& piece) {
    const formats::Format& format = formats::format_of(piece.headers);
    // A client does not read ids out of the depths of a download.
    const auto is_done = [&] { return !format.is_text && body.bytes > limits_.canonical_bytes; };
    const ByteSink take = [&](std::string_view bytes) {
      if (is_done()) return;
      if (!body.overlap.empty()) scan(body.overlap + std::string(bytes.substr(0, overlap_bytes)));
      scan_values(body.bytes == 0 ? format : formats::binary, {bytes, piece.headers});
      body.bytes += bytes.size();
      body.overlap += bytes.substr(bytes.size() - std::min(bytes.size(), overlap_bytes));
      body.overlap.erase(0, body.overlap.size() - std::min(body.overlap.size(), overlap_bytes));
    };
    if (is_done()) return;
    try {
      body.decoder ? body.decoder->write(piece.bytes, take) : take(piece.bytes);
    } catch (const Failure&) {
      body.decoder.reset();
    }
  }

  void scan(std::string_view text, std::string_view header = {}) { visit_({text, when_, is_answer_, header}); }

  const Limits& limits_;
  const storage::Recording& recording_;
  const Chronology& chronology_;
  const std::function<void(const Passage&)>& visit_;
  Occurrence when_;
  bool is_answer_ = false;
};

}  // namespace

void each_passage(const Policy& policy, const Playback& playback, std::size_t index,
                  const std::function<void(const Passage&)>& visit) {
  Tracer(policy, playback, visit).trace(index);
}

}  // namespace ouli::binding
