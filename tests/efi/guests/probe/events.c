static void signal_third_time(EFI_EVENT event, UINTN *calls) { if (++*calls == 3) BS->SignalEvent(event); }
static void count(EFI_EVENT event __attribute__((unused)), UINTN *calls) { ++*calls; }
static void close_itself(EFI_EVENT event) { FACT("  close in notification", BS->CloseEvent(event)); }

static void events(void) {
  EFI_EVENT made;
  FACT("event to null", BS->CreateEvent(0, 0ul, NULL, NULL, NULL));
  UINT32 types[] = {0, 1, 0x100, 0x200, 0x300, 0x201, 0x60000202, 0x40000000, 0x80000000, 0x80000100, 0x80000300};
  for (UINTN at = 0; at < COUNT(types); at++) {
    EFI_STATUS status = BS->CreateEvent(types[at], 8ul, say, "stray", &made);
    print("type %x = %x\n", (UINT64)types[at], status);
    if (!status) BS->CloseEvent(made);
  }
  for (UINTN level = 0; level <= 32; level += level < 4 ? 4 : level < 5 || level > 29 ? 1 : 25)
    print("level %u = %x\n", level, BS->CreateEvent(EVT_NOTIFY_SIGNAL, level, say, NULL, &made));
  FACT("no function", BS->CreateEvent(EVT_NOTIFY_SIGNAL, 8ul, NULL, NULL, &made));
  FACT("level ignored", BS->CreateEvent(0, 99ul, NULL, NULL, &made));
  FACT("signal null", BS->SignalEvent(NULL));
  FACT("check junk", BS->CheckEvent(junk));
  FACT("close junk", BS->CloseEvent(junk));
  FACT("check", BS->CheckEvent(made));
  BS->SignalEvent(made), BS->SignalEvent(made);
  FACT("check signalled", BS->CheckEvent(made));
  FACT("check again", BS->CheckEvent(made));

  EFI_EVENT low = event(EVT_NOTIFY_SIGNAL, TPL_CALLBACK, say, "low"), high = event(EVT_NOTIFY_SIGNAL, TPL_NOTIFY, say, "high");
  EFI_EVENT other = event(EVT_NOTIFY_SIGNAL, TPL_CALLBACK, say, "other"), closed = event(EVT_NOTIFY_SIGNAL, TPL_NOTIFY, say, "closed");
  FACT("signal", BS->SignalEvent(low));
  FACT("check a signal event", BS->CheckEvent(low));
  UINTN index = 9, calls = 0;
  FACT("raised from", BS->RaiseTPL(TPL_NOTIFY));
  BS->SignalEvent(other), BS->SignalEvent(low), BS->SignalEvent(high), BS->SignalEvent(other), BS->SignalEvent(closed);
  BS->CloseEvent(closed);
  FACT("wait when raised", BS->WaitForEvent(1ul, &made, &index));
  BS->RestoreTPL(TPL_CALLBACK), print("at callback\n"), BS->RestoreTPL(TPL_APPLICATION);
  BS->SignalEvent(event(EVT_NOTIFY_SIGNAL, TPL_CALLBACK, close_itself, NULL));

  EFI_EVENT list[] = {made, event(EVT_NOTIFY_WAIT, TPL_NOTIFY, signal_third_time, &calls), low};
  FACT("wait for none", BS->WaitForEvent(0ul, list, &index));
  FACT("wait for null", BS->WaitForEvent(1ul, NULL, &index));
  FACT("wait for a signal event", BS->WaitForEvent(3ul, list, &index));
  FACT("index", index);
  FACT("wait", BS->WaitForEvent(2ul, list, &index));
  print("index %u after %u calls\n", index, calls);

  EFI_EVENT first, second;
  BS->CreateEventEx(EVT_NOTIFY_SIGNAL, 8ul, say, "first", &red, &first);
  BS->CreateEventEx(EVT_NOTIFY_SIGNAL, 8ul, say, "second", &red, &second);
  FACT("signal group", BS->SignalEvent(first));
  FACT("group twice over", BS->CreateEventEx(0x201, 8ul, say, NULL, &red, &made));
  BS->CloseEvent(first), BS->CloseEvent(second);
}

static void timers(void) {
  volatile UINTN ticks = 0;
  UINTN index;
  EFI_EVENT ticker = event(EVT_TIMER | EVT_NOTIFY_SIGNAL, TPL_CALLBACK, count, (void *)&ticks);
  EFI_EVENT pair[] = {event(EVT_TIMER, 0, NULL, NULL), event(EVT_TIMER, 0, NULL, NULL)};
  FACT("not a timer", BS->SetTimer(event(0, 0, NULL, NULL), TimerRelative, 1ul));
  FACT("bad timer type", BS->SetTimer(ticker, 3, 1ul));
  FACT("null timer", BS->SetTimer(NULL, TimerRelative, 1ul));
  BS->SetTimer(ticker, TimerPeriodic, 0ul);
  while (ticks < 2) continue;
  FACT("busy loop interrupted", BS->SetTimer(ticker, TimerCancel, 0ul));
  ticks = 0, BS->Stall(50000);
  FACT("ticks when cancelled", ticks);
  BS->RaiseTPL(TPL_CALLBACK), BS->SetTimer(ticker, TimerRelative, MILLISECONDS(10)), BS->Stall(100000);
  FACT("ticks when raised", ticks);
  BS->RestoreTPL(TPL_APPLICATION);
  FACT("ticks when restored", ticks);
  ticks = 0, BS->RaiseTPL(TPL_CALLBACK), BS->SetTimer(ticker, TimerPeriodic, MILLISECONDS(200)), BS->Stall(700000);
  BS->RestoreTPL(TPL_APPLICATION), BS->Stall(5000), BS->SetTimer(ticker, TimerCancel, 0ul);
  FACT("periods held back", ticks);
  BS->SetTimer(pair[0], TimerRelative, MILLISECONDS(900)), BS->SetTimer(pair[1], TimerPeriodic, MILLISECONDS(200));
  FACT("too early", BS->CheckEvent(pair[1]));
  for (ticks = 0; !BS->WaitForEvent(2ul, pair, &index) && index == 1;) ticks++;
  FACT("periods before the end", ticks);
  FACT("once only", BS->CheckEvent(pair[0]));
  BS->SetTimer(ticker, TimerPeriodic, MILLISECONDS(10)), BS->CloseEvent(ticker), BS->Stall(50000);
  FACT("ticks when closed", ticks);
  FACT("watchdog off", BS->SetWatchdogTimer(0, 0, 0, NULL));
}
