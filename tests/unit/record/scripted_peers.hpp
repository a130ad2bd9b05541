#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "proxy/base/failure_names.hpp"
#include "proxy/exchange/exchange.hpp"
#include "proxy/net/error.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/upstream/origins.hpp"

// A client and an origin without sockets. A test says what arrives from each, and reads what each was sent.
namespace ouli::testing {

using Calls = std::vector<std::string>;

/// A piece as `data:hello`, `text:hi`, `close:` or `end`.
inline std::string call_for(Piece piece) {
  if (piece.opcode == Opcode::end) return "end";
  const char* name = piece.opcode == Opcode::data ? "data:" : piece.opcode == Opcode::close ? "close:" : "text:";
  return name + std::string(piece.data);
}

/// What a peer has sent and nobody has read. An error stays at the front for good.
class Arrivals {
 public:
  using Arrival = std::variant<ResponseHead, Piece, net::NetError>;

  void add(Arrival arrival) {
    waiting_.push_back(std::move(arrival));
    changed_.notify();
  }

  template <typename Expected>
  Task<Expected> next() {
    while (waiting_.empty()) co_await changed_.wait();
    if (const auto* error = std::get_if<net::NetError>(&waiting_.front())) throw net::NetError(*error);
    Expected arrival = std::get<Expected>(waiting_.front());
    waiting_.pop_front();
    co_return arrival;
  }

 private:
  std::deque<Arrival> waiting_;
  net::Signal changed_;
};

class ScriptedClient final : public Exchange {
 public:
  bool request_ended() const override { return !has_more; }

  Task<Piece> read() override {
    const Piece piece = co_await sends.next<Piece>();
    has_more = piece.opcode != Opcode::end;
    co_return piece;
  }

  Task<> send_head(const ResponseHead& head, Flush /*flush*/) override {
    answered_ = head.status >= 200 || head.status == 101;
    calls.push_back(std::to_string(head.status));
    co_return;
  }

  Task<> send(Piece piece, Flush /*flush*/) override {
    if (has_left) throw net::downstream_error(net::ErrorKind::reset, "Broken pipe");
    calls.push_back(call_for(piece));
    co_return;
  }

  bool answered() const override { return answered_; }
  void abort() override { calls.emplace_back("abort"); }
  void stop_reading() override { sends.add(Piece()); }
  bool client_left() const override { return has_left; }
  std::optional<bool> client_listens() const override { return std::nullopt; }
  bool client_gone() const override { return false; }
  void break_off(Cut cut) override { calls.emplace_back(cut == Cut() ? "abort" : failure_name(0, Outcome::cut, cut)); }

  Task<> watch() override {
    for (watched_ = true; watched_;) co_await unwatched_.wait();
  }

  void stop_watching() override {
    watched_ = false;
    unwatched_.notify();
  }

  Arrivals sends;
  Calls calls;
  bool has_more = false;
  bool has_left = false;

 private:
  bool answered_ = false;
  bool watched_ = false;
  net::Signal unwatched_;
};

class ScriptedOrigin final : public Origins {
 public:
  Task<std::unique_ptr<Upstream>> open(const RequestHead& request, bool has_body, const ClientHop& /*hop*/) override {
    if (open_error) throw net::NetError(*open_error);
    calls.push_back(request.method + (has_body ? " with a body" : ""));
    co_return std::make_unique<ScriptedUpstream>(*this);
  }

  Arrivals sends;
  Calls calls;
  std::optional<net::NetError> open_error;
  bool reads = true;  ///< otherwise a send waits until the request is cancelled

 private:
  class ScriptedUpstream final : public Upstream {
   public:
    explicit ScriptedUpstream(ScriptedOrigin& origin) : origin_(origin) {}

    Task<> send(Piece piece) override {
      if (!origin_.reads) co_await cancellation_.next<Piece>();
      origin_.calls.push_back(call_for(piece));
    }

    Task<ResponseHead> read_head() override { return origin_.sends.next<ResponseHead>(); }
    Task<Piece> read() override { return origin_.sends.next<Piece>(); }
    bool response_ended() const override { return false; }

    void cancel() override {
      const net::NetError error = net::upstream_error(net::ErrorKind::cancelled, "cancelled");
      origin_.calls.emplace_back("cancel");
      origin_.sends.add(error);
      cancellation_.add(error);
    }

   private:
    ScriptedOrigin& origin_;
    Arrivals cancellation_;
  };
};

}  // namespace ouli::testing
