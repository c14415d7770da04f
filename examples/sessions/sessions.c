/*
 * A server's table of sessions, with one bug. It remembers the session that it looked up last, and crashes on it long
 * after that session was closed.
 */
#include "library.h"

struct user {
  const char *name;
  int quota;
};

struct session {
  int id;
  int requests;
  struct user *user;
  struct session *next;
};

static struct user users[] = {{"root", 100}, {"guest", 5}};
static struct session *sessions;
static struct session *recent;
static char *log_lines[4];
static int logged;

static void open_session(int id) {
  struct session *s = malloc(sizeof *s);
  s->id = id;
  s->requests = 0;
  s->user = &users[id & 1];
  s->next = sessions;
  sessions = s;
}

static struct session *find(int id) {
  if (recent && recent->id == id)
    return recent;
  for (recent = sessions; recent; recent = recent->next)
    if (recent->id == id)
      break;
  return recent;
}

static void close_session(int id) {
  struct session **link = &sessions;
  while ((*link)->id != id)
    link = &(*link)->next;
  struct session *s = *link;
  *link = s->next;
  free(s);
}

static void log_event(int id, const char *text) {
  char *line = malloc(24);
  *(int *)line = id;
  strcpy(line + 4, text);
  log_lines[logged++] = line;
}

static void serve(int id) {
  struct session *s = find(id);
  if (!s)
    return;
  if (++s->requests > s->user->quota) {
    close_session(id);
    log_event(id, "over its quota");
  }
}

int main(void) {
  for (int id = 1; id <= 20; id++)
    open_session(id);
  for (int round = 0; round < 50; round++)
    serve(2 + 2 * (round & 7));
  for (int round = 0; round < 10; round++)
    serve(7);
  return 0;
}
