#include "proxy/http2/resend.hpp"

#include <deque>

#include "proxy/net/loop.hpp"

namespace ouli::http2 {
namespace {

constexpr std::size_t most_kept_bytes = 2 << 20;
constexpr int most_resends = 8;

class Resender final : public Upstream {
 public:
  Resender(std::unique_ptr<Upstream> first, Reopen reopen) : upstream_(std::move(first)), reopen_(std::move(reopen)) {}

  Task<> send(Piece piece) override {
    while (resending_) co_await resent_.wait();
    keep(piece);
    const std::shared_ptr<Upstream> upstream = upstream_;
    try {
      co_await upstream->send(piece);
    } catch (const Declined&) {
      // Otherwise read_head() sends the piece again.
      if (upstream == upstream_ && !resending_ && resends_left_ == 0) throw;
    }
  }

  Task<ResponseHead> read_head() override {
    for (;;) {
      try {
        ResponseHead head = co_await upstream_->read_head();
        stop_keeping();
        co_return head;
      } catch (const Declined&) {
        if (resends_left_ == 0 || cancelled_) throw;
      }
      co_await resend();
    }
  }

  Task<Piece> read() override { return upstream_->read(); }
  bool response_ended() const override { return upstream_->response_ended(); }
  bool body_at_hand() const override { return upstream_->body_at_hand(); }

  void cancel() override {
    cancelled_ = true;
    upstream_->cancel();
  }

  void cancel_with(std::uint32_t code) override {
    cancelled_ = true;
    upstream_->cancel_with(code);
  }

 private:
  void keep(Piece piece) {
    kept_bytes_ += sizeof(Chunk) + piece.data.size();
    if (resends_left_ == 0 || kept_bytes_ > most_kept_bytes) return stop_keeping();
    kept_.push_back({Direction::to_server, piece.opcode, 0, std::string(piece.data)});
  }

  void stop_keeping() {
    resends_left_ = 0;
    kept_.clear();
  }

  Task<> resend() {
    resending_ = true;
    --resends_left_;
    std::exception_ptr failure;
    try {
      upstream_ = co_await reopen_();
      if (cancelled_) upstream_->cancel();
      for (const Chunk& chunk : kept_) {
        const Piece piece{chunk.opcode, chunk.data};
        co_await upstream_->send(piece);
      }
    } catch (const Declined&) {  // NOLINT(bugprone-empty-catch): the next read_head() meets it too
    } catch (const std::exception&) {
      failure = std::current_exception();
      stop_keeping();
    }
    resending_ = false;
    resent_.notify();
    if (failure) std::rethrow_exception(failure);
  }

  std::shared_ptr<Upstream> upstream_;
  Reopen reopen_;
  std::deque<Chunk> kept_;
  std::size_t kept_bytes_ = 0;
  int resends_left_ = most_resends;
  net::Signal resent_;
  bool resending_ = false;
  bool cancelled_ = false;
};

}  // namespace

std::unique_ptr<Upstream> resending(std::unique_ptr<Upstream> first, Reopen reopen) {
  return std::make_unique<Resender>(std::move(first), std::move(reopen));
}

}  // namespace ouli::http2
