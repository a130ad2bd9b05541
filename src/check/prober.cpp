#include "src/check/prober.hpp"

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/events.hpp"
#include "proxy/formats/format.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/redact/redactor.hpp"
#include "proxy/upstream/dialer.hpp"
#include "proxy/upstream/origins.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::check {
namespace {

/// A JSON body is compared as a tree in memory.
constexpr std::size_t max_body_bytes = 64 << 20;

struct Response {
  ResponseHead head;
  std::optional<std::string> body;  ///< as sent; absent where it was not read
};

Response recorded_response(const storage::Recording& recording, std::size_t index, bool values) {
  Response response{recording.response(index)};
  const formats::Format* format = &formats::format_of(response.head.headers);
  const bool compared =
      values ? format != &formats::events : format == &formats::unlabelled || format == &formats::json;
  const storage::Summary summary = recording.summary(index);
  if (!compared || summary.outcome != Outcome::complete || summary.response_bytes > max_body_bytes) return response;
  response.body.emplace();
  for (storage::ChunkCursor chunks = recording.chunks(index); const auto chunk = chunks.next();) {
    if (chunk->direction == Direction::to_client && chunk->opcode == Opcode::data) *response.body += chunk->data;
  }
  return response;
}

class Prober {
 public:
  Prober(const Settings& settings, Credentials& credentials, const ProbeOptions& options)
      : credentials_(credentials), options_(options), redactor_(settings), dialer_(settings) {}

  Task<> send_all(std::vector<Plan>& plans) {
    PooledOrigins origins(dialer_);
    for (Plan& plan : plans) {
      for (Probe& probe : plan.probes) {
        if (probe.verdict == ProbeResult::skipped) continue;
        co_await until_running(probe.writes ? 0 : options_.concurrency - 1);
        ++running_;
        net::spawn(send(origins, *plan.recording, probe));
        if (probe.writes) co_await until_running(0);
      }
    }
    co_await until_running(0);
  }

 private:
  Task<> until_running(std::size_t most) {
    while (running_ > most) co_await ended_.wait();
  }

  Task<> send(Origins& origins, const storage::Recording& recording, Probe& probe) {
    const net::Clock::time_point start = net::Clock::now();
    try {
      co_await compare(origins, recording, probe);
    } catch (const std::exception& error) {
      probe.verdict = ProbeResult::error;
      probe.reason = redactor_.redacted_text(error.what());
    }
    probe.request = redactor_.redacted_text(probe.request);
    probe.seconds = std::chrono::duration<double>(net::Clock::now() - start).count();
    --running_;
    ended_.notify();
  }

  /// The service agrees with a repeated request where it agrees with any of its recorded answers.
  Task<> compare(Origins& origins, const storage::Recording& recording, Probe& probe) {
    const bool values = options_.comparison.values;
    std::set<std::string> missing;
    const ReadyRequest request = request_of(recording, probe, credentials_, missing);
    // This learns the credentials that go out. Rules know the request by its recorded address.
    redactor_.redacted(request.head);
    const RequestHead named = recording.request(probe.indices[0]);
    const bool with_body = std::any_of(probe.indices.begin(), probe.indices.end(), [&](std::size_t index) {
      return recorded_response(recording, index, values).body.has_value();
    });
    const Response response = co_await fetch(origins, request, with_body);
    const ComparedResponse live = answer_of(named, response, &options_.bases);
    for (const std::size_t index : probe.indices) {
      probe.changes =
          drift_between(answer_of(named, recorded_response(recording, index, values)), live, options_.comparison);
      if (probe.changes.empty()) co_return;
    }
    probe.verdict = ProbeResult::drift;
  }

  Task<Response> fetch(Origins& origins, const ReadyRequest& request, bool with_body) {
    std::unique_ptr<Upstream> upstream;
    bool timed_out = false;
    net::Watchdog watchdog([&] {
      timed_out = true;
      if (upstream) upstream->cancel();
    });
    watchdog.arm(options_.timeout);
    try {
      upstream = co_await origins.open(request.head, !request.body.empty());
      if (timed_out) upstream->cancel();
      co_return co_await converse(*upstream, request.body, with_body);
    } catch (const net::NetError&) {
      if (timed_out) throw Failure(ErrorCode::limit, "no whole answer came in time (--timeout)");
      throw;
    }
  }

  static Task<Response> converse(Upstream& upstream, std::string_view body, bool with_body) {
    if (!body.empty()) {
      co_await upstream.send({Opcode::data, body});
      co_await upstream.send({});
    }
    Response response;
    while (response.head.status < 200) response.head = co_await upstream.read_head();
    if (!with_body || is_event_stream(response.head.headers)) co_return response;
    response.body.emplace();
    while (true) {
      const Piece piece = co_await upstream.read();
      if (piece.opcode == Opcode::end) break;
      if (piece.opcode == Opcode::data) *response.body += piece.data;
      if (response.body->size() > max_body_bytes)
        throw Failure(ErrorCode::limit, "the live body is larger than 64 MiB");
    }
    co_return response;
  }

  /// Both sides are redacted, so that they compare alike and no report shows a secret.
  ComparedResponse answer_of(const RequestHead& request, const Response& response, const BaseUrls* bases = nullptr) {
    Headers headers = redactor_.redacted_fields(request, response.head.headers).value_or(response.head.headers);
    ComparedResponse answer{response.head.status, to_lower(media_type(headers))};
    if (!response.body) return answer;
    const std::string coding = response.body->empty() ? "" : content_coding(headers);
    const auto text = coding.empty() ? response.body : decode_body(coding, *response.body, max_body_bytes);
    if (!text) {
      throw Failure(ErrorCode::corrupt, "a body in the coding \"" + coding + "\" cannot be decoded within 64 MiB");
    }
    remove_header(headers, "content-encoding");
    std::string clean;
    const auto body = redactor_.body(request, headers, Direction::to_client,
                                     [&](std::string_view piece, std::uint64_t) { clean += piece; });
    body->write(bases != nullptr ? bases->as_recorded(*text) : *text, 0, true);
    body->finish();
    answer.digest = Sha256().add(clean).finish();
    answer.json = parse_json(clean);
    return answer;
  }

  Credentials& credentials_;
  const ProbeOptions& options_;
  Redactor redactor_;
  Dialer dialer_;
  std::size_t running_ = 0;
  net::Signal ended_;
};

}  // namespace

void send_probes(std::vector<Plan>& plans, Settings settings, Credentials& credentials, const ProbeOptions& options) {
  for (std::string& value : credentials.values()) settings.secrets.push_back(std::move(value));
  settings.limits.connect_timeout = std::min(settings.limits.connect_timeout, options.timeout);
  Prober prober(settings, credentials, options);
  net::run(prober.send_all(plans));
}

}  // namespace ouli::check
