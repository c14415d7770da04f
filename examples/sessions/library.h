/* As much of a C library as the example needs. */
void *malloc(unsigned long size);
void free(void *block);
char *strcpy(char *to, const char *from);
int main(void);
