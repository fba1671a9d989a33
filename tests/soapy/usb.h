// What the stand-ins for libhackrf and librtlsdr share. The real SoapySDR drivers run on top of them.
//
// NLSCMA_TEST_HACKRF and NLSCMA_TEST_RTLSDR each name a file of 8-bit samples: the radio is plugged in while its
// variable is set, appends to the file what it radiates, and hears what the file holds, then noise. The settings that
// reach the hardware are printed.
#pragma once
#include <atomic>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <random>
#include <thread>
#include <vector>

inline int setting(const char* name, double value) {
    std::fprintf(stderr, "radio: %s %.10g\n", name, value);
    return 0;
}

// The converter's clock, which waits for nobody: unless this thread itself was held up, as a busy test machine may.
class SampleClock {
public:
    void pass(size_t samples, double rate) {
        due = std::max(due, Clock::now() - std::chrono::milliseconds(5));
        due += std::chrono::nanoseconds(static_cast<long long>(1e9 * samples / rate));
        std::this_thread::sleep_until(due);
    }

private:
    using Clock = std::chrono::steady_clock;
    Clock::time_point due = Clock::now();
};

// Gives `deliver` one transfer after another, at the sample rate, until `stop`.
template <class Deliver>
void listen(const char* path, size_t bytes, double rate, uint8_t zero, const std::atomic<bool>& stop, Deliver deliver) {
    FILE* air = std::fopen(path, "rb");
    std::vector<uint8_t> noise(bytes), transfer;
    std::mt19937 random(1);
    for (auto& part : noise) part = static_cast<uint8_t>(zero + random() % 3 - 1);
    SampleClock clock;
    // The drivers throw away what comes before their first read.
    for (int turn = 0; clock.pass(bytes / 2, rate), !stop; turn++) {
        transfer = noise;
        if (air && turn * bytes / 2 > 0.3 * rate && std::fread(transfer.data(), 1, bytes, air) == 0) std::clearerr(air);
        deliver(transfer.data());
    }
    if (air) std::fclose(air);
}
