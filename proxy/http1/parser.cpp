#include "proxy/http1/parser.hpp"

#include <ostream>  // Beast 1.81 needs it first.
#include <utility>

#include <boost/beast/http/basic_parser.hpp>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/http1/answer_body.hpp"
#include "storage/common/head_text.hpp"

namespace ouli::http1 {
namespace {

namespace http = boost::beast::http;
using BeastText = boost::beast::string_view;
using boost::system::error_code;

/// What the parser's callbacks have found.
struct ParsedParts {
  void add_field(std::string_view name, std::string_view value) {
    if (fields == nullptr) {
      trailers.push_back({std::string(name), std::string(value)});
    } else if (field_count++ < fields->size()) {
      (*fields)[field_count - 1].name.assign(name);
      (*fields)[field_count - 1].value.assign(value);
    } else {
      fields->push_back({std::string(name), std::string(value)});
    }
  }

  RequestHead* request = nullptr;
  ResponseHead* response = nullptr;
  Headers* fields = nullptr;  ///< null once the head is over
  std::size_t field_count = 0;
  unsigned codings = 0;  ///< Transfer-Encoding fields
  unsigned lengths = 0;  ///< numbers in Content-Length fields
  bool chunk_seen = false;
  Headers trailers;
  std::string_view data;
};

template <bool is_request>
class Callbacks final : public http::basic_parser<is_request> {
 public:
  explicit Callbacks(ParsedParts& found) : found_(found) {
    this->header_limit(std::numeric_limits<std::uint32_t>::max());
    this->body_limit(boost::none);
  }

 private:
  void on_request_impl(http::verb, BeastText method, BeastText target, int version, error_code&) override {
    found_.request->method.assign(method.data(), method.size());
    found_.request->target.assign(target.data(), target.size());
    found_.request->version = version == 10 ? HttpVersion::http10 : HttpVersion::http11;
  }
  void on_response_impl(int status, BeastText reason, int, error_code&) override {
    found_.response->status = static_cast<std::uint16_t>(status);
    found_.response->reason.assign(reason.data(), reason.size());
  }
  void on_field_impl(http::field known, BeastText name, BeastText value, error_code&) override {
    if (known == http::field::transfer_encoding) ++found_.codings;
    if (known == http::field::content_length) found_.lengths += value.find(',') == BeastText::npos ? 1 : 2;
    found_.add_field(name, value);
  }
  void on_header_impl(error_code&) override {}
  void on_body_init_impl(const boost::optional<std::uint64_t>&, error_code&) override {}
  std::size_t on_body_impl(BeastText body, error_code&) override {
    found_.data = body;
    return body.size();
  }
  void on_chunk_header_impl(std::uint64_t, BeastText, error_code&) override { found_.chunk_seen = true; }
  std::size_t on_chunk_body_impl(std::uint64_t, BeastText body, error_code& error) override {
    return on_body_impl(body, error);
  }
  void on_finish_impl(error_code&) override {}

  ParsedParts& found_;
};

std::string describe(const error_code& error) {
  if (error == http::error::bad_content_length || error == http::error::bad_transfer_encoding) {
    return "its Content-Length is not a number, or conflicts with another or with Transfer-Encoding";
  }
  if (error == http::error::bad_value) return "a header's value has a control character or a wrong form";
  if (error == http::error::bad_field) return "a header's name is empty, is not followed by a colon, or has a space";
  return error.message();
}

}  // namespace

struct Parser::State {
  explicit State(const Limits& given) : limits(given) {}

  template <bool is_request>
  std::size_t parse_head(Callbacks<is_request>& parser, std::string_view bytes, Headers& fields, error_code& error) {
    found.fields = &fields;
    found.field_count = found.codings = found.lengths = 0;
    found.chunk_seen = false;
    found.trailers.clear();
    const std::size_t length =
        parser.put(boost::asio::const_buffer(bytes.data(), std::min(bytes.size(), limits.header_bytes)), error);
    found.fields = nullptr;
    check_count(found.field_count);
    if (error) return 0;
    fields.resize(found.field_count);
    return length;
  }

  void check_count(std::size_t fields) const {
    if (fields <= limits.header_count) return;
    throw BadMessage(431, "it has more than " + std::to_string(limits.header_count) + " headers (limits.header_count)");
  }

  /// Beast takes any other coding for a body that has no end, or no body, where a peer may think otherwise.
  bool has_other_codings(const Headers& fields) const {
    return found.codings > 1 || (found.codings == 1 && !iequals(*find_header(fields, "transfer-encoding"), "chunked"));
  }

  /// Of an answer that Beast has read; nothing where its framing headers cannot be passed on as they are.
  std::optional<BodyFraming> regular_framing(const ResponseHead& head) const {
    if (found.lengths > 1 || has_other_codings(head.headers)) return std::nullopt;
    BodyFraming framing{.chunked = found.codings > 0};
    if (const auto length = responses->content_length()) framing.length = *length;
    const bool promises_body = framing.chunked || framing.length.value_or(0) > 0;
    if (promises_body && (head.status < 200 || head.status == 204)) return std::nullopt;
    return framing;
  }

  void check_unfinished_head(std::string_view bytes, const error_code& error) const {
    if (error != http::error::need_more) throw BadMessage(400, describe(error));
    if (bytes.size() < limits.header_bytes) return;
    throw BadMessage(431,
                     "its headers are over " + std::to_string(limits.header_bytes) + " bytes (limits.header_bytes)");
  }

  /// Beast 1.81 fails an assertion where a body without chunks comes in such pieces.
  bool holds_part_of_empty_body(std::string_view bytes) const {
    return found.codings > 0 && !found.chunk_seen && bytes.size() == 4 && bytes.starts_with("0\r\n");
  }

  const Limits& limits;
  ParsedParts found;
  std::string trailer_text;
  std::optional<Callbacks<true>> requests;
  std::optional<Callbacks<false>> responses;
  std::optional<AnswerBody> answer_body;
  bool answers_are_regular = true;
};

Parser::Parser(const Limits& limits) : state_(std::make_unique<State>(limits)) {}
Parser::~Parser() = default;

std::size_t Parser::request_head(std::string_view bytes, RequestHead& head) {
  State& state = *state_;
  if (const std::uint64_t limit = state.limits.target_bytes; bytes.size() > limit) {
    const std::string_view line = bytes.substr(0, bytes.find('\n'));
    const std::string_view rest = line.substr(line.find(' ') + 1);
    if (rest.substr(0, rest.find(' ')).size() > limit) {
      throw BadMessage(414, "its target is over " + std::to_string(limit) + " bytes (limits.target_bytes)");
    }
  }
  state.found.request = &head;
  error_code error;
  const std::size_t length = state.parse_head(state.requests.emplace(state.found), bytes, head.headers, error);
  if (error) state.check_unfinished_head(bytes, error);
  if (length == 0) return 0;
  if (state.has_other_codings(head.headers)) throw BadMessage(400, "its Transfer-Encoding is not just \"chunked\"");
  if (state.found.codings > 0 && head.version == HttpVersion::http10) {
    throw BadMessage(400, "HTTP/1.0 has no Transfer-Encoding");
  }
  // Beast has checked that they agree. RFC 9110, 8.6: only a single number may be forwarded.
  if (state.found.lengths > 1) {
    set_header(head.headers, "content-length", std::to_string(state.requests->content_length().value_or(0)));
  }
  return length;
}

std::size_t Parser::response_head(std::string_view bytes, ResponseHead& head, std::string_view request_method) {
  constexpr std::string_view start = "HTTP/";
  State& state = *state_;
  state.found.response = &head;
  const bool bodiless = request_method == "HEAD" || request_method == "CONNECT";
  state.responses.emplace(state.found).skip(bodiless);
  error_code error;
  std::size_t length = state.parse_head(*state.responses, bytes, head.headers, error);
  if (error) {
    if (!istarts_with(start, bytes.substr(0, start.size()))) throw BadMessage(400, "it does not begin with HTTP/");
    length = read_irregular_head(bytes.substr(0, state.limits.header_bytes), head);
    if (length == 0) {
      state.check_unfinished_head(bytes, http::error::need_more);
      return 0;
    }
    state.check_count(head.headers.size());
  }
  if (head.status < 100) throw BadMessage(400, "its status is " + std::to_string(head.status));
  std::optional<BodyFraming> framing = error ? std::nullopt : state.regular_framing(head);
  if (!framing) {
    state.answers_are_regular = false;
    framing = settle_framing(head);
  }
  if (bodiless || !response_has_body(request_method, head.status)) framing = BodyFraming{.length = 0};
  state.answer_body.emplace(*framing, state.limits);
  return length;
}

std::optional<Piece> Parser::body(std::string_view& bytes) {
  State& state = *state_;
  if (state.answer_body) return state.answer_body->next(bytes);
  while (!state.requests->is_done()) {
    if (bytes.empty() || state.holds_part_of_empty_body(bytes)) return std::nullopt;
    error_code error;
    state.found.data = {};
    bytes.remove_prefix(state.requests->put(boost::asio::const_buffer(bytes.data(), bytes.size()), error));
    if (error == http::error::need_more) {
      if (bytes.size() < state.limits.header_bytes) return std::nullopt;
      throw long_chunk_framing();
    }
    if (error) throw BadMessage(400, describe(error));
    if (!state.found.data.empty()) return Piece{Opcode::data, state.found.data};
  }
  if (state.found.trailers.empty()) return Piece{};
  state.trailer_text = fields_text(std::exchange(state.found.trailers, {}));
  return Piece{Opcode::trailers, state.trailer_text};
}

void Parser::end_of_stream() {
  if (state_->answer_body) return state_->answer_body->end_of_stream();
  if (!state_->requests->is_done()) throw unfinished_body();
}

bool Parser::done() const {
  const State& state = *state_;
  return state.answer_body ? state.answer_body->done() : state.requests->is_done() && state.found.trailers.empty();
}

bool Parser::keep_alive() const {
  const State& state = *state_;
  if (!state.answer_body) return state.requests->keep_alive();
  return state.answers_are_regular && state.answer_body->is_regular() && state.responses->keep_alive();
}

bool Parser::ended_chunk() const { return state_->answer_body && state_->answer_body->ended_chunk(); }

std::optional<std::uint64_t> Parser::remaining() const {
  if (state_->answer_body) return state_->answer_body->remaining();
  const auto left = state_->requests->content_length_remaining();
  return left ? std::optional(*left) : std::nullopt;
}

}  // namespace ouli::http1
