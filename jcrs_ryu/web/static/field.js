const NUMBER = /^(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

// An input for a number above zero. It shows the controller's value, unless the user is changing it.
export class NumberField {
  // `save` takes the text, and resolves to "" or to a message.
  constructor(input, message, save) {
    Object.assign(this, { input, message, save, isEdited: false });
    input.oninput = () => { this.isEdited = true; };
    input.onblur = () => this.isEdited && this.submit();
    input.onkeydown = ({ key }) => {
      if (key === "Enter" && this.isEdited) this.submit();
      if (key === "Escape") this.reset();
    };
  }

  show(value) {
    this.value = String(value);
    if (!this.isEdited && this.input.value !== this.value) this.input.value = this.value;
  }

  reset() {
    this.isEdited = false;
    this.show(this.value);
    this.say("");
  }

  say(text) {
    const undo = Object.assign(document.createElement("button"), { textContent: "Dismiss", onclick: () => this.reset() });
    this.message.replaceChildren(...(text ? [text, " ", undo] : []));
    this.input.ariaInvalid = String(Boolean(text) && this.isEdited);
  }

  async submit() {
    const text = this.input.value.trim();
    if (!NUMBER.test(text) || Number(text) === 0) {
      if (this.input.ariaInvalid !== "true") this.say("Not changed: write a number above zero, such as 2 or 2.5.");
      return;
    }
    this.isEdited = false;
    this.say(await this.save(text));
  }
}
