include "polyphase.pyx"
